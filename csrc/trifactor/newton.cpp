#include "trifactor/newton.hpp"

#include <atomic>

#include "core/active_set.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {
namespace {

/// Small problems take their steps side by side in vector lanes. Returns how many did not settle.
Index settle_columns(MatrixView<const double> unit, MatrixView<const double> targets,
                     MatrixView<double> points) {
  const Index size = unit.rows, count = targets.cols;
  const bool in_lanes = size <= most_pivoted;
  std::vector<double> solved(count), target(size), point(size);
  if (in_lanes)
    kernels<double>().pivot(size, unit.data, size, count, count, targets.data, points.data,
                            solved.data());

  Index unsettled = 0;
  std::optional<ActiveSet> solver;
  for (Index t = 0; t < count; ++t) {
    if (solved[t] != 0) continue;
    if (!solver) solver.emplace(unit);
    for (Index k = 0; k < size; ++k) target[k] = targets(k, t), point[k] = points(k, t);
    if (in_lanes || !solver->exchange(target.data(), point.data())) {
      ++unsettled;
      solver->start(target.data(), point.data());
      solver->optimize(size);
    }
    for (Index k = 0; k < size; ++k) points(k, t) = point[k];
  }
  return unsettled;
}

}  // namespace

template <class T>
HalfStep newton_half_step(Run& run, MatrixView<const double> hessian, Input<T> b, double shrinkage,
                          bool is_signed, MatrixView<T> x) {
  // A signed entry is the difference of two nonnegative ones, of which at most one is ever free.
  const Index rank = x.cols, size = is_signed ? 2 * rank : rank;
  std::vector<double> scales(size);
  for (Index k = 0; k < size; ++k)
    scales[k] = (k < rank ? 1 : -1) / std::sqrt(hessian(k % rank, k % rank));
  Matrix<double> unit(size, size);
  for (Index k = 0; k < size; ++k) {
    for (Index l = 0; l < size; ++l)
      unit(k, l) = k == l ? 1 : scales[k] * hessian(k % rank, l % rank) * scales[l];
  }

  std::atomic<Index> changed = 0, safeguarded = 0;
  run.for_ranges(x.rows, 16, [&](Range rows) {
    const Index count = rows.size();
    const Matrix<double> targets(size, count), points(size, count);  // A column per row.
    for (Index k = 0; k < size; ++k) {
      for (Index t = 0, own = k % rank; t < count; ++t) {
        targets(k, t) = scales[k] * b(rows.begin + t, own) - std::abs(scales[k]) * shrinkage;
        points(k, t) = std::max(0.0, x(rows.begin + t, own) / scales[k]);
      }
    }
    safeguarded += settle_columns(unit, targets, points);
    Index flips = 0;
    for (Index t = 0; t < count; ++t) {
      for (Index k = 0; k < rank; ++k) {
        const auto value =
            static_cast<T>(scales[k] * (points(k, t) - (is_signed ? points(rank + k, t) : 0)));
        flips += (value == 0) != (std::exchange(x(rows.begin + t, k), value) == 0);
      }
    }
    changed += flips;
  });
  return {changed, safeguarded};
}

template HalfStep newton_half_step<float>(Run&, MatrixView<const double>, Input<float>, double,
                                          bool, MatrixView<float>);
template HalfStep newton_half_step<double>(Run&, MatrixView<const double>, Input<double>, double,
                                           bool, MatrixView<double>);

}  // namespace hottopixx
