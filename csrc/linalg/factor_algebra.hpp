// Products, norms and bases of factors.
#pragma once

#include "data/factor.hpp"
#include "data/ranking.hpp"
#include "linalg/dense.hpp"
#include "linalg/products.hpp"

namespace hottopixx {

/// c += x * b, for rows of two factors.
template <class T>
void add_factor_product(Run& run, const Block<T>& x, Input<T> b, MatrixView<T> c) {
  const bool is_padded = !is_dense(x) || suits_narrow_gemm(c.rows, c.row_stride);
  add_product<T>(run, x, is_padded ? padded(b) : b, is_padded ? padded(c) : c);
}

/// F'F, summed in double precision.
template <class T>
Matrix<double> exact_gram(Run& run, MatrixView<T> factor) {
  Matrix<double> gram(factor.cols, factor.cols);
  add_gram_rows(run, *blocks_of<std::remove_const_t<T>>(factor), indices_below(factor.cols), {},
                gram);
  return gram;
}

/// a'b
template <class T>
Matrix<T> cross_gram(Run& run, Input<T> a, Input<T> b) {
  Matrix<T> gram(a.cols, b.cols);
  add_product<T>(run, 1, a.transposed(), b, gram);
  return gram;
}

/// The sum of a ∘ b, in double precision.
template <class T>
double inner_product(Input<T> a, Input<T> b) {
  double sum = 0;
  for (Index i = 0; i < a.rows; ++i) {
    for (Index k = 0; k < a.cols; ++k) sum += double{a.row(i)[k]} * b.row(i)[k];
  }
  return sum;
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

/// A nearly orthonormal basis of the columns' span. Where they are dependent, random
/// directions fill it up.
template <class T>
Factor<T> orthonormalized(Run& run, const Factor<T>& columns);

}  // namespace hottopixx
