// A factor has a row per sample or per feature, and a column per component.
#pragma once

#include <cstring>

#include "core/products.hpp"
#include "core/ranking.hpp"

namespace hottopixx {

/// Rows are padded with zeros to whole cache lines, which kernels read without tails.
template <class T>
class Factor : public Matrix<T> {
 public:
  static constexpr Index line = 64 / sizeof(T);
  static Index width_for(Index rank) { return ceil_div(rank, line) * line; }

  Factor() = default;
  Factor(Index n_rows, Index rank) : Matrix<T>(n_rows, width_for(rank)) { this->cols = rank; }

  /// Calls `task(rows)` on ranges of rows that fit the cache.
  template <class Task>
  void for_rows(Run& run, Task task) const {
    run.for_ranges(this->rows, rows_per_task(this->cols), task);
  }
  static Index rows_per_task(Index rank) { return std::max<Index>(1, 256 / width_for(rank)) * 64; }

  /// The same entries without the padding.
  Matrix<T> compacted() && {
    for (Index i = 1; i < this->rows; ++i)
      std::memmove(this->data + i * this->cols, this->row(i), this->cols * sizeof(T));
    this->row_stride = this->cols;
    return std::move(*this);
  }
};

/// The view of some rows of a factor, with their padding.
template <class T>
MatrixView<T> padded(MatrixView<T> rows) {
  rows.cols = rows.row_stride;
  return rows;
}

/// A factor of zeros in room that is used again and again.
template <class T>
MatrixView<T> zeroed_factor(Run& run, Buffer<T>& room, Index rows, Index rank) {
  const Index width = Factor<T>::width_for(rank);
  T* const entries = room.reserve(rows * width);
  run.for_ranges(rows * width, 1 << 16,
                 [&](Range some) { std::fill_n(entries + some.begin, some.size(), T{0}); });
  return {entries, rows, rank, width};
}

/// c += x * b, for rows of two factors.
template <class T>
void add_factor_product(Run& run, const Block<T>& x, MatrixView<T> b, MatrixView<T> c) {
  const bool is_padded = !is_dense(x) || suits_narrow_gemm(c.rows, c.row_stride);
  add_product<T>(run, x, is_padded ? padded(b) : b, is_padded ? padded(c) : c);
}

/// F'F, summed in double precision.
template <class T>
Matrix<double> exact_gram(Run& run, MatrixView<T> factor) {
  return gram_rows(run, *blocks_of<T>(factor), indices_below(factor.cols));
}

/// Entries uniform from `low` to `high`.
template <class T>
Factor<T> random_factor(Random& random, Index rows, Index rank, double low, double high) {
  Factor<T> factor(rows, rank);
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < rank; ++k)
      factor(i, k) = static_cast<T>(low + (high - low) * random.uniform());
  }
  return factor;
}

/// a'b
template <class T>
Matrix<T> cross_gram(Run& run, Input<T> a, Input<T> b) {
  Matrix<T> gram(a.cols, b.cols);
  add_product<T>(run, 1, a.transposed(), b, gram);
  return gram;
}

/// The sum of each column.
template <class T>
std::vector<double> column_sums(MatrixView<T> factor) {
  std::vector<double> sums(factor.cols);
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols; ++k) sums[k] += factor.row(i)[k];
  }
  return sums;
}

/// With that many columns: the first of the factor's, and then zeros.
template <class T>
Factor<T> copy_of(const Factor<T>& factor, Index rank);

template <class T>
Factor<T> copy_of(const Factor<T>& factor) {
  return copy_of(factor, factor.cols);
}

template <class T>
double squared_norm(const Factor<T>& factor);

/// factor = kept * factor + added * other
template <class T>
void blend(Run& run, Factor<T>& factor, double kept, const Factor<T>& other, double added);

template <class T>
void scale_entries(Run& run, Factor<T>& factor, double scale) {
  if (scale != 1) blend(run, factor, scale, factor, 0);
}

/// factor * mix
template <class T>
Factor<T> mixed(Run& run, const Factor<T>& factor, MatrixView<const double> mix);

/// A nearly orthonormal basis of the columns' span. Where they are dependent, rounding errors are
/// magnified into new directions, which serve as well as any.
template <class T>
Factor<T> orthonormalized(Run& run, const Factor<T>& columns);

}  // namespace hottopixx
