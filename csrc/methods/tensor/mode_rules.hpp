// Each mode's rule, checked, and the update of a factor that it allows.
#pragma once

#include "methods/tensor/contraction.hpp"
#include "optim/row_update.hpp"
#include "runtime/text.hpp"

namespace hottopixx {

/// One for each mode. `ranks` are the columns of their factors.
inline std::vector<ModeRule> checked_rules(std::vector<ModeRule> rules, const Shape& shape,
                                           const Shape& ranks) {
  require(rules.empty() || rules.size() == shape.size(), "there are rules for ", rules.size(),
          " modes, but the tensor has ", shape.size());
  rules.resize(shape.size());
  for (std::size_t n = 0; n < rules.size(); ++n) {
    const MatrixView<const double> fixed = rules[n].fixed;
    if (!fixed.data) continue;
    require(fixed.rows == shape[n] && fixed.cols == ranks[n], "the fixed factor of mode ", n,
            " is ", fixed.rows, " x ", fixed.cols, ", but must be ", shape[n], " x ", ranks[n]);
    for (Index i = 0; i < fixed.rows; ++i) {
      for (Index k = 0; k < fixed.cols; ++k) {
        require(std::isfinite(fixed(i, k)) && (fixed(i, k) >= 0 || !rules[n].is_nonnegative),
                "the fixed factor of mode ", n, " has the entry ", fixed(i, k),
                ", but all must be finite, and in a nonnegative mode not negative");
      }
    }
  }
  return rules;
}

/// Scales the columns to unit length, and returns their lengths before. One of zeros stays.
inline std::vector<double> normalise_columns(MatrixView<double> factor) {
  std::vector<double> lengths(factor.cols);
  for (Index k = 0; k < factor.cols; ++k) {
    double largest = 0;
    for (Index i = 0; i < factor.rows; ++i) largest = std::max(largest, std::abs(factor(i, k)));
    if (largest == 0) continue;
    for (Index i = 0; i < factor.rows; ++i) lengths[k] += std::pow(factor(i, k) /= largest, 2);
    const double length = std::sqrt(lengths[k]);
    for (Index i = 0; i < factor.rows; ++i) factor(i, k) /= length;
    lengths[k] = length * largest;
  }
  return lengths;
}

/// A ridge in proportion to each column's own squared norm, so that the modes' scales do not
/// matter.
inline void inflate_diagonal(MatrixView<double> gram, double share) {
  for (Index k = 0; k < gram.rows; ++k) gram(k, k) *= 1 + share;
}

/// Least squares with no bounds. It scales the Hessian, so that small components count too.
inline void solve_free_factor(Run& run, Matrix<double> hessian, Input<double> product,
                              MatrixView<double> factor) {
  std::vector<double> scales(hessian.rows);
  for (Index k = 0; k < hessian.rows; ++k)
    scales[k] = hessian(k, k) > 0 ? 1 / std::sqrt(hessian(k, k)) : 0;
  const auto rescale = [&](Matrix<double>& matrix) {
    for (Index k = 0; k < matrix.rows; ++k) {
      for (Index l = 0; l < matrix.cols; ++l) matrix(k, l) *= scales[k] * scales[l];
    }
  };
  rescale(hessian);
  Matrix<double> inverse = pseudo_inverse(hessian, std::numeric_limits<double>::epsilon());
  rescale(inverse);
  clear(run, factor);
  add_product<double>(run, 1, product, inverse, factor);
}

}  // namespace hottopixx
