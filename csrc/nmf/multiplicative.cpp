// Févotte and Idier's multiplicative updates for the beta-divergences other than Frobenius's.
#include "nmf/divergence.hpp"

namespace hottopixx {
namespace {

/// The sums for some rows of one factor, and the update that uses them up.
template <class T>
class Multiplier {
 public:
  Multiplier(const NmfProblem<T>& problem, Penalty penalty, bool drops_tiny_entries)
      : beta_(problem.options.beta_loss),
        penalty_(penalty),
        // This exponent is what keeps the divergence from rising.
        exponent_(static_cast<T>(beta_ < 1   ? 1 / (2 - beta_)
                                 : beta_ > 2 ? 1 / (beta_ - 1)
                                             : 1)),
        least_(static_cast<T>(drops_tiny_entries ? 0x1p-52 * problem.typical_entry() : 0)) {}

  /// They are zeros at first, and again after each update.
  UpdateSums<T> sums_for(MatrixView<T> rows) {
    const auto shaped = [&](Buffer<T>& room) {
      return MatrixView<T>{room.reserve(rows.rows * rows.row_stride), rows.rows, rows.cols,
                           rows.row_stride};
    };
    return {shaped(above_), beta_ == 1 ? MatrixView<T>() : shaped(below_)};
  }

  /// `other_sums` are the column sums of the other factor.
  void update(Run& run, MatrixView<T> x, std::span<const double> other_sums) {
    const auto [above, below] = sums_for(x);
    std::vector<T> constant(x.cols);
    for (Index k = 0; k < x.cols; ++k)
      constant[k] = static_cast<T>(penalty_.l1 + (beta_ == 1 ? other_sums[k] : 0));
    const auto l2 = static_cast<T>(penalty_.l2);
    run.for_ranges(
        x.rows, Factor<T>::rows_per_task(x.cols), [&, above = above, below = below](Range rows) {
          for (Index i = rows.begin; i < rows.end; ++i) {
            for (Index k = 0; k < x.cols; ++k) {
              T& entry = x.row(i)[k];
              const T denominator = constant[k] + l2 * entry +
                                    (below.data ? std::exchange(below.row(i)[k], T{0}) : 0);
              const T numerator = std::exchange(above.row(i)[k], T{0}),
                      ratio = denominator > 0 ? numerator / denominator : 0;
              entry *= exponent_ == 1 ? ratio : std::pow(ratio, exponent_);
              if (entry < least_) entry = 0;
            }
          }
        });
  }

 private:
  double beta_;
  Penalty penalty_;
  T exponent_;
  T least_;
  Buffer<T> above_, below_;
};

template <class T>
class MultiplicativeUpdates {
 public:
  MultiplicativeUpdates(NmfProblem<T>& problem, Factors<T>& factors)
      : problem_(problem),
        w_(factors.w),
        h_(factors.h),
        divergence_(problem.run, problem.options.beta_loss, problem.mean),
        for_w_(problem, problem.on_w, problem.options.beta_loss < 1),
        for_h_(problem, problem.on_h, problem.options.beta_loss <= 1) {}

  /// One pass. With `with_loss`, it returns the objective as it was before.
  double step(bool updates_h, bool with_loss) {
    double objective = with_loss ? problem_.on_w.of(w_) + problem_.on_h.of(h_) : 0;
    const std::vector<double> h_sums = column_sums<T>(h_);
    problem_.blocks.pass([&](const Block<T>& block, Range samples) {
      const MatrixView<T> w = w_.slice_rows(samples);
      objective += divergence_(block, w, h_, for_w_.sums_for(w), with_loss);
      for_w_.update(problem_.run, w, h_sums);
      if (updates_h) divergence_(problem_.blocks.transposed(), h_, w, for_h_.sums_for(h_), false);
    });
    if (updates_h) for_h_.update(problem_.run, h_, column_sums<T>(w_));
    return std::max(objective, 0.0);
  }

 private:
  NmfProblem<T>& problem_;
  Factor<T>&w_, &h_;
  Divergence<T> divergence_;
  Multiplier<T> for_w_, for_h_;
};

}  // namespace

template <class T>
bool iterate_multiplicative(NmfProblem<T>& problem, Factors<T>& factors) {
  MultiplicativeUpdates<T> updates(problem, factors);
  SlowProgress slow(problem.options.tol);
  for (Index t = 0; t < problem.options.max_iter && !problem.run.stopped(); ++t) {
    const double objective = updates.step(true, true);
    problem.record(objective);
    if (t % slow.interval == 0 && slow.is_reached(objective)) return true;
  }
  return false;
}

template <class T>
void solve_multiplicative_w(NmfProblem<T>& problem, Factors<T>& factors) {
  // Any constant start leads to the same first step. With H fixed the problem is easier, and the
  // tolerance is tighter, so that this W is no worse than one that H was fitted with.
  for (Index i = 0; i < factors.w.rows; ++i)
    std::fill_n(factors.w.row(i), factors.w.cols, static_cast<T>(problem.typical_entry()));
  MultiplicativeUpdates<T> updates(problem, factors);
  SlowProgress slow(std::max(problem.options.tol / 100, 1e-12));
  const Index most_steps = std::clamp<Index>(problem.options.max_iter, 200, 2000);
  for (Index t = 0; t < most_steps; ++t) {
    const bool checks = t % slow.interval == 1;
    if (const double objective = updates.step(false, checks); checks && slow.is_reached(objective))
      return;
  }
}

template bool iterate_multiplicative(NmfProblem<float>&, Factors<float>&);
template bool iterate_multiplicative(NmfProblem<double>&, Factors<double>&);
template void solve_multiplicative_w(NmfProblem<float>&, Factors<float>&);
template void solve_multiplicative_w(NmfProblem<double>&, Factors<double>&);

}  // namespace hottopixx
