// Helpers for code that works on blocks.
#pragma once

#include "hottopixx/blocks.hpp"

namespace hottopixx {

/// The size that sources aim for: enough to share among threads, and small beside memory.
inline constexpr Index block_entries = Index{1} << 22;

/// The entries in a task of simple work: enough to repay handing it out, and within a core's cache.
inline constexpr Index task_entries = 1 << 16;

/// Keeps an argument out of deduction, so that a matrix may convert to a constant view.
template <class T>
using Input = std::type_identity_t<MatrixView<const T>>;

/// Copies between two views with contiguous rows, converting the entries.
template <class From, class To>
void copy_entries(MatrixView<From> from, MatrixView<To> to) {
  for (Index i = 0; i < from.rows; ++i) std::copy_n(from.row(i), from.cols, to.row(i));
}

/// The same from a view with any strides.
template <class From, class To>
void copy_strided(MatrixView<From> from, MatrixView<To> to) {
  for (Index i = 0; i < from.rows; ++i) {
    for (Index j = 0; j < from.cols; ++j) to.row(i)[j] = static_cast<To>(from(i, j));
  }
}

template <class T>
Matrix<T> transpose_of(Input<T> matrix) {
  Matrix<T> transpose(matrix.cols, matrix.rows);
  copy_strided(matrix.transposed(), transpose);
  return transpose;
}

/// Calls `dense(view)` or `sparse(view)`, whichever the block is.
template <class T, class Dense, class Sparse>
decltype(auto) visit_block(const Block<T>& block, Dense dense, Sparse sparse) {
  if (const auto* view = std::get_if<0>(&block)) return dense(*view);
  if (const auto* view = std::get_if<1>(&block)) return sparse(*view);
  return sparse(std::get<2>(block));
}

/// Calls `visit(column, value)` on each stored entry of a row.
template <class T, class Visit>
void for_entries(const MatrixView<const T>& x, Index row, Visit visit) {
  for (Index j = 0; j < x.cols; ++j) visit(j, x.row(row)[j]);
}

template <class T, class I, class Visit>
void for_entries(const SparseView<T, I>& x, Index row, Visit visit) {
  const auto [begin, end] = x.entries(row);
  for (Index e = begin; e < end; ++e) visit(Index{x.indices[e]}, x.values[e]);
}

template <class T>
Index stored_entries(const Block<T>& block) {
  return visit_block(
      block, [](const auto& x) { return x.rows * x.cols; },
      [](const auto& x) { return x.entries().size(); });
}

/// The block's pattern with other values, which are listed row by row without gaps.
template <class T>
Block<T> with_values(const Block<T>& block, const T* values) {
  return visit_block(
      block, [&](const auto& x) { return Block<T>(MatrixView<const T>{values, x.rows, x.cols}); },
      [&](auto x) {
        x.values = values - x.offsets[0];
        return Block<T>(x);
      });
}

/// How many of the block's rows make a task of a worthwhile size.
template <class T>
Index rows_per_task(const Block<T>& block) {
  return std::max<Index>(1, row_count(block) * task_entries / (stored_entries(block) + 1));
}

}  // namespace hottopixx
