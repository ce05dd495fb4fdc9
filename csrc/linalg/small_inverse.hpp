// Inverting many small matrices, for which a call to LAPACK would cost more than its work.
#pragma once

#include <cmath>
#include <vector>

#include "hottopixx/matrix.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

/// One thread's room for inverting positive definite matrices of one size, as L D L'.
class SmallInverse {
 public:
  explicit SmallInverse(Index size)
      : upper_(size, size), unwound_(size, size), reciprocals_(size), shares_(size), rows_(size) {}

  /// Overwrites the matrix with its inverse, and returns the logarithm of its determinant.
  double operator()(MatrixView<double> square) {
    constexpr double rounding = 1e-14;  // A pivot is at least this share of its diagonal entry.
    const Index size = square.rows;
    double log_determinant = 0;
    for (Index k = 0; k < size; ++k) {
      // Row k of D L' and of the inverse of L each subtract the same multiples of the rows above.
      for (Index l = 0; l < k; ++l) shares_[l] = -upper_(l, k) * reciprocals_[l];
      std::copy(&square(k, k), &square(k, size), &upper_(k, k));
      add_rows(upper_.slice({0, k}, {k, size}), &upper_(k, k));
      std::fill_n(unwound_.row(k), k, 0.0);
      unwound_(k, k) = 1;
      add_rows(unwound_.slice({0, k}, {0, k}), unwound_.row(k));
      const double pivot = std::max(upper_(k, k), rounding * square(k, k));
      reciprocals_[k] = 1 / pivot;
      log_determinant += std::log(pivot);
    }
    for (Index k = 0; k < size; ++k) {
      for (Index l = k; l < size; ++l) shares_[l - k] = unwound_(l, k) * reciprocals_[l];
      std::fill_n(square.row(k), k + 1, 0.0);
      add_rows(unwound_.slice({k, size}, {0, k + 1}), square.row(k));
      for (Index l = 0; l < k; ++l) square(l, k) = square(k, l);
    }
    return log_determinant;
  }

 private:
  /// Each row counts by its share.
  void add_rows(MatrixView<const double> rows, double* to) {
    for (Index l = 0; l < rows.rows; ++l) rows_[l] = rows.row(l);
    kernel_.combine(rows.cols, rows.rows, shares_.data(), rows_.data(), to);
  }

  const KernelsOf<double>& kernel_ = kernels<double>();
  Matrix<double> upper_, unwound_;
  std::vector<double> reciprocals_, shares_;
  std::vector<const double*> rows_;
};

}  // namespace hottopixx
