// Measuring, scaling and ordering the columns of factors.
#pragma once

#include "linalg/factor_algebra.hpp"

namespace hottopixx {

/// For a power of 1 or 2.
template <class T>
std::vector<double> column_norms(MatrixView<T> factor, int power) {
  std::vector<double> norms(factor.cols);
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols; ++k) {
      const double size = std::abs(factor(i, k));
      norms[k] += power == 1 ? size : size * size;
    }
  }
  for (double& norm : norms) norm = power == 1 ? norm : std::sqrt(norm);
  return norms;
}

/// A column that has vanished takes the one of `fallback`, or without that a single one.
template <class T>
void normalise_columns(Factor<T>& v, Input<T> fallback = {}) {
  const std::vector<double> norms = column_norms<T>(v, 2);
  for (Index j = 0; j < v.rows; ++j) {
    for (Index k = 0; k < v.cols; ++k)
      v(j, k) = static_cast<T>(norms[k] > 1e-30 ? v(j, k) / norms[k]
                               : fallback.data  ? fallback(j, k)
                                                : j == k % v.rows);
  }
}

/// The indices of the columns, from the longest down.
template <class T>
Indices by_length(MatrixView<T> columns) {
  const std::vector<double> lengths = column_norms(columns, 2);
  Indices order = indices_below(columns.cols);
  std::ranges::stable_sort(order, std::greater(), [&](Index k) { return lengths[k]; });
  return order;
}

/// Those columns, times `scale`.
template <class T>
Matrix<T> columns_of(MatrixView<T> matrix, const Indices& order, double scale = 1) {
  Matrix<T> chosen(matrix.rows, std::ssize(order));
  for (Index i = 0; i < chosen.rows; ++i) {
    for (Index k = 0; k < chosen.cols; ++k)
      chosen(i, k) = static_cast<T>(scale * matrix(i, order[k]));
  }
  return chosen;
}

}  // namespace hottopixx
