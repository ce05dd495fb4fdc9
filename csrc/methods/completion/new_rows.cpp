// The coefficients of rows that the fit did not see.
#include "linalg/factor_algebra.hpp"
#include "linalg/residual.hpp"
#include "optim/line_solver.hpp"
#include "optim/losses.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

/// Reweighted least squares from the typical row, while σ falls to the model's.
template <class T>
void solve_robustly(Run& run, Lines<T>& lines, const Factor<T>& others, const RowModel& model,
                    Factor<T>& own) {
  constexpr int falling_rounds = 16, steady_rounds = 4;  // A faster fall leaves more rows behind.
  const double widest = std::max(model.widest_sigma, model.sigma);
  lines.weights = Buffer<T>(lines.offsets.back());
  for (Index i = 0; i < own.rows; ++i) std::ranges::copy(model.centre, own.row(i));
  for (int round = 0; round <= falling_rounds + steady_rounds; ++round) {
    const double progress = std::min(1.0, static_cast<double>(round) / falling_rounds);
    const ScaledLoss loss = {model.loss, widest * std::pow(model.sigma / widest, progress)};
    run.for_ranges(own.rows, 16, [&](Range some) {
      for (Index i = some.begin; i < some.end; ++i) {
        for_residuals(lines, i, own, others, [&](Range entries, const T* residuals, auto) {
          loss.reweigh(entries.size(), residuals, &lines.weights[entries.begin]);
        });
      }
    });
    solve_lines(run, lines, others, model, own);
  }
}

}  // namespace

template <class T>
Matrix<T> fit_rows(const Incomplete<T>& data, std::type_identity_t<MatrixView<const T>> components,
                   const RowModel& model, const RunOptions& options) {
  const MatrixView<const T> right = components.transposed();
  Run run(options);
  Observations<T> observed(run, data, right.cols, 1);
  require(right.rows == observed.size(by_column) && right.cols >= 1 &&
              right.cols == std::ssize(model.centre),
          "the components are ", components.rows, " x ", components.cols,
          ", which does not fit the data and the model");
  const double unit = std::sqrt(observed.value_unit);
  Factor<T> others(right.rows, right.cols), own(observed.size(by_row), right.cols);
  for (Index j = 0; j < right.rows; ++j) {
    for (Index k = 0; k < right.cols; ++k) others(j, k) = static_cast<T>(right(j, k) / unit);
  }
  RowModel scaled = model;
  scaled.ridge = model.ridge / observed.value_unit / observed.weight_unit;
  scaled.sigma /= observed.value_unit;
  scaled.widest_sigma /= observed.value_unit;
  for (double& entry : scaled.centre) entry /= unit;
  // Without a ridge, a row with fewer entries than the rank would have many exact fits. A trace of
  // one picks the fit nearest to the centre.
  scaled.ridge += 1e3 * std::numeric_limits<T>::epsilon() * squared_norm(others) /
                  static_cast<double>(others.rows * others.cols);
  if (model.loss == RobustLoss::squared) {
    solve_lines(run, observed.lines[by_row], others, scaled, own);
  } else {
    require(model.sigma > 0 && !data.weights,
            "a robust row model needs a sigma, and takes no weights");
    solve_robustly(run, observed.lines[by_row], others, scaled, own);
  }
  scale_entries(run, own, unit);
  return std::move(own).compacted();
}

template Matrix<float> fit_rows(const Incomplete<float>&, MatrixView<const float>, const RowModel&,
                                const RunOptions&);
template Matrix<double> fit_rows(const Incomplete<double>&, MatrixView<const double>,
                                 const RowModel&, const RunOptions&);

}  // namespace hottopixx
