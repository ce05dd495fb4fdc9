// With B the products of the candidates' residuals with the features, G their products with each
// other, and M = B diag(weights) B', candidate j gains M_jj / G_jj. A pick changes G by rank one
// and M by rank two, and only the diagonals and the pick's own columns are ever brought up to date.
#include "methods/separable/greedy.hpp"

#include "kernels/kernels.hpp"
#include "linalg/products.hpp"

namespace hottopixx {

Indices greedy_selection(Run& run, MatrixView<const double> gram, std::span<const Index> columns,
                         std::span<const double> weights, std::span<const Index> allowed,
                         Index count, const Merit& merit) {
  constexpr double spanned = 1e-10;  // A residual with less of its energy is rounding error.
  const Index size = std::ssize(allowed);
  Matrix<double> m(size, size);
  if (weights.empty() && std::ranges::equal(allowed, indices_below(gram.rows))) {
    add_product<double>(run, 1, gram, gram.transposed(), m);
  } else {
    Matrix<double> b(size, gram.cols);
    run.for_each(size, [&](Index j) {
      for (Index i = 0; i < b.cols; ++i)
        b(j, i) = gram(allowed[j], i) * (weights.empty() ? 1 : std::sqrt(weights[i]));
    });
    add_product<double>(run, 1, b, b.transposed(), m);
  }

  const auto g = [&](Index j, Index l) { return gram(allowed[j], columns[allowed[l]]); };
  std::vector<double> g_diagonal(size), m_diagonal(size), merits(size);
  for (Index j = 0; j < size; ++j)
    std::tie(g_diagonal[j], m_diagonal[j]) = std::pair(g(j, j), m(j, j));
  Matrix<double> us(count, size), vs(count, size);  // G loses uu', and M loses uv' + vu'.
  const auto axpy = kernels<double>().axpy;

  Indices picks;
  for (Index k = 0; k < count; ++k) {
    for (Index j = 0; j < size; ++j) {
      const double own = g_diagonal[j] * (weights.empty() ? 1 : weights[columns[allowed[j]]]);
      const bool is_new = g_diagonal[j] > spanned * g(j, j);
      merits[j] = is_new ? merit(allowed[j], m_diagonal[j] / g_diagonal[j] - own, own) : 0;
    }
    const Index p = best_of(merits);
    if (p < 0) break;
    double *const u = us.row(k), *const v = vs.row(k);
    for (Index j = 0; j < size; ++j) std::tie(u[j], v[j]) = std::pair(g(p, j), m(p, j));
    for (Index l = 0; l < k; ++l) {
      axpy(size, -us(l, p), us.row(l), u);
      axpy(size, -us(l, p), vs.row(l), v);
      axpy(size, -vs(l, p), us.row(l), v);
    }
    const double norm = std::sqrt(g_diagonal[p]), gain = m_diagonal[p] / g_diagonal[p];
    for (Index j = 0; j < size; ++j) {
      u[j] /= norm;
      v[j] = v[j] / norm - gain * u[j] / 2;
      g_diagonal[j] -= u[j] * u[j];
      m_diagonal[j] -= 2 * u[j] * v[j];
    }
    g_diagonal[p] = 0;
    picks.push_back(allowed[p]);
    run.heartbeat();
  }
  return picks;
}

}  // namespace hottopixx
