// Improving the rows of one factor for a fixed other factor, under the Frobenius loss.
#pragma once

#include "kernels/kernels.hpp"
#include "linalg/factor_algebra.hpp"
#include "optim/losses.hpp"

namespace hottopixx {

enum class RowRule {
  hals,     ///< Sweeps of coordinate descent.
  mu,       ///< A multiplicative update.
  clipped,  ///< Unconstrained least squares, clipped at zero.
};

/// Sweeps are repeated while they cost less than the products that they reuse, as Gillis and
/// Glineur advise. `entries` are those of dense data whose products would cost as much.
inline Index affordable_sweeps(double entries, Index rows, Index rank) {
  constexpr double fewest = 2, most = 10;  // Later sweeps refine a step that is soon outdated.
  return static_cast<Index>(
      std::min(most, fewest + entries / static_cast<double>(2 * rows * rank)));
}

/// Each row x has the objective x'Gx / 2 - b'x plus the penalty, where G is the other factor's Gram
/// matrix, and b the product of the data's row with the other factor.
template <class T>
class RowUpdate {
 public:
  /// `sweeps` and `order` are those of hals. The first `held` coordinates stay, under hals and mu.
  RowUpdate(RowRule rule, MatrixView<const T> gram, Penalty penalty, Index sweeps,
            std::span<const Index> order, Index held = 0);

  /// Updates rows of a factor. Returns the sum of b'x.
  double apply(Run& run, Input<T> b, MatrixView<T> x) const;

 private:
  void apply_here(Input<T> b, MatrixView<T> x) const;

  RowRule rule_;
  Index held_;
  Factor<T> matrix_;  // hals: the couplings. mu: G with the l2 penalty. clipped: G⁺.
  std::vector<T> scales_;
  std::vector<std::int32_t> places_;
  HalsSystem<T> system_;
};

}  // namespace hottopixx
