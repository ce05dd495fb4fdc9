// Products with the residual S = weights ∘ (A - left · right'), which is zero off the observed
// entries. S is never stored: each product makes it anew, a piece at a time, while that is in
// cache.
#pragma once

#include "completion/observations.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

template <class T>
class Residual {
 public:
  Residual(Run& run, const Observations<T>& observed, Path path);

  /// Adds S · `with` to `sum` for `by_row`, and S' · `with` for `by_column`; both may be left
  /// empty. Factors with no rows stand for zero. Returns the weighted sum of the squared residuals.
  double product(Side side, const FactorPair<T>& at, MatrixView<T> with = {},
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
  double by_tiles(Side side, Range lines, const FactorPair<T>& at, MatrixView<T> with,
                  MatrixView<T> sum) const;
  double by_entries(Side side, Range lines, const FactorPair<T>& at, MatrixView<T> with,
                    MatrixView<T> sum) const;

  Run& run_;
  const Observations<T>& observed_;
  std::array<Indices, 2> cuts_;
  Matrix<T> values_, weights_;  // On the dense path, with zeros where nothing was observed.
};

/// Calls `visit(entries, their residuals, room for as many row pointers)` on the entries of a
/// line, a cache's worth at a time.
template <class T, class Visit>
void for_residuals(const Lines<T>& lines, Index line, const Factor<T>& own, const Factor<T>& others,
                   Visit visit) {
  constexpr Index group = 128;
  const T* rows[group];
  T residuals[group];
  for (auto [e, end] = lines.entries(line); e < end; e += group) {
    const Index count = std::min(group, end - e);
    if (own.rows > 0) {
      for (Index k = 0; k < count; ++k) rows[k] = others.row(lines.indices[e + k]);
      kernels<T>().dots(own.row_stride, count, own.row(line), rows, residuals);
    }
    for (Index k = 0; k < count; ++k)
      residuals[k] = lines.values[e + k] - (own.rows > 0 ? residuals[k] : 0);
    visit(Range{e, e + count}, residuals, rows);
  }
}

}  // namespace hottopixx
