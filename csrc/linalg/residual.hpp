// Products with the residual S = weights ∘ (A - left · right'), which is zero off the observed
// entries. S is never stored: each product makes it anew, a piece at a time, while that is in
// cache.
#pragma once

#include "data/observations.hpp"
#include "kernels/kernels.hpp"
#include "linalg/masked_product.hpp"

namespace hottopixx {

template <class T>
class Residual {
 public:
  Residual(Run& run, const Observations<T>& observed, Path path);

  /// Adds S · `with` to `sum` for `by_row`, and S' · `with` for `by_column`; both may be left
  /// empty. Factors with no rows stand for zero. Returns the weighted sum of the squared residuals.
  double product(Side side, const FactorPair<T>& at, Input<T> with = {},
                 MatrixView<T> sum = {}) const;

  /// The same into a new factor.
  Factor<T> times(Side side, const FactorPair<T>& at, const Factor<T>& with,
                  double* squares = nullptr) const {
    Factor<T> sum(observed_.size(side), with.cols);
    const double total = product(side, at, with, sum);
    if (squares) *squares = total;
    return sum;
  }

 private:
  static constexpr Index tile_side = 256;  // A tile of residuals stays in the second cache.

  double by_tiles(Side side, Range lines, const FactorPair<T>& at, Input<T> with,
                  MatrixView<T> sum) const;
  double by_entries(Side side, Range lines, const FactorPair<T>& at, Input<T> with,
                    MatrixView<T> sum) const;

  Run& run_;
  const Observations<T>& observed_;
  std::array<Indices, 2> cuts_;
  Matrix<T> values_, weights_;  // On the dense path, with zeros where nothing was observed.
};

}  // namespace hottopixx
