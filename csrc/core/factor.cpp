#include "core/factor.hpp"

#include "core/blocks.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

template <class T>
Factor<T> copy_of(const Factor<T>& factor, Index rank) {
  Factor<T> copy(factor.rows, rank);
  copy_entries(factor.slice_cols({0, std::min(rank, factor.cols)}), copy);
  return copy;
}

template <class T>
double squared_norm(const Factor<T>& factor) {
  constexpr Index run_length = 1024;  // Of a sum in the factor's own precision.
  const Index size = factor.rows * factor.row_stride;
  double sum = 0;
  for (Index e = 0; e < size; e += run_length)
    sum += kernels<T>().dot(std::min(run_length, size - e), factor.data + e, factor.data + e);
  return sum;
}

template <class T>
void blend(Run& run, Factor<T>& factor, double kept, const Factor<T>& other, double added) {
  factor.for_rows(run, [&](Range rows) {
    for (Index e = rows.begin * factor.row_stride; e < rows.end * factor.row_stride; ++e) {
      factor.data[e] = static_cast<T>(kept * factor.data[e] + added * other.data[e]);
    }
  });
}

template <class T>
Factor<T> mixed(Run& run, const Factor<T>& factor, MatrixView<const double> mix) {
  Matrix<T> rounded(mix.rows, mix.cols);
  copy_entries(mix, rounded);
  Factor<T> result(factor.rows, mix.cols);
  add_product<T>(run, 1, factor, rounded, result);
  return result;
}

template <class T>
Factor<T> orthonormalized(Run& run, const Factor<T>& columns) {
  Matrix<double> gram = exact_gram(run, columns);
  std::vector<double> scales(gram.rows);
  for (Index k = 0; k < gram.rows; ++k)
    scales[k] = gram(k, k) > 1e-70 ? 1 / std::sqrt(gram(k, k)) : 0;
  for (Index k = 0; k < gram.rows; ++k) {
    for (Index l = 0; l < gram.rows; ++l) gram(k, l) *= scales[k] * scales[l];
  }
  const Eigenpairs pairs = eigenpairs(gram);
  for (Index k = 0; k < gram.rows; ++k) {
    for (Index l = 0; l < gram.rows; ++l) {
      gram(k, l) = scales[k] * pairs.vectors(k, l) / std::sqrt(std::max(pairs.values[l], 1e-14));
    }
  }
  return mixed(run, columns, gram);
}

#define HOTTOPIXX_INSTANTIATE(T)                                              \
  template Factor<T> copy_of(const Factor<T>&, Index);                        \
  template double squared_norm(const Factor<T>&);                             \
  template void blend(Run&, Factor<T>&, double, const Factor<T>&, double);    \
  template Factor<T> mixed(Run&, const Factor<T>&, MatrixView<const double>); \
  template Factor<T> orthonormalized(Run&, const Factor<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)

}  // namespace hottopixx
