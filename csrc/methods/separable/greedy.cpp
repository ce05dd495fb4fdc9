// With B the products of the candidates' residuals with the features, G their products with each
// other, and M = B diag(weights) B', candidate j gains M_jj / G_jj. A pick changes G by rank one
// and M by rank two, and only the diagonals and the pick's own columns are ever brought up to date.
#include "methods/separable/greedy.hpp"

#include "kernels/kernels.hpp"
#include "linalg/products.hpp"
#include "methods/separable/likely_picks.hpp"

namespace hottopixx {
namespace {

/// M at the start. Features without weight are left out.
Matrix<double> weighted_products(Run& run, MatrixView<const double> gram,
                                 std::span<const double> weights, std::span<const Index> allowed) {
  if (std::ranges::equal(allowed, indices_below(gram.rows)) &&
      std::ranges::all_of(weights, [](double weight) { return weight == 1; }))
    return times_own_transpose(run, gram);
  const Indices counted = indices_where(gram.cols, [&](Index i) { return weights[i] > 0; });
  const std::vector<double> roots =
      run.tabulate(std::ssize(counted), [&](Index i) { return std::sqrt(weights[counted[i]]); });
  Matrix<double> b(std::ssize(allowed), std::ssize(counted));
  run.for_each(b.rows, [&](Index j) {
    for (Index i = 0; i < b.cols; ++i) b(j, i) = gram(allowed[j], counted[i]) * roots[i];
  });
  return times_own_transpose(run, b);
}

}  // namespace

Selection greedy_selection(Run& run, MatrixView<const double> gram, std::span<const Index> columns,
                           std::span<const double> weights, std::span<const Index> allowed,
                           Index count, std::span<const Merit> merits) {
  constexpr double spanned = 1e-10;  // A residual with less of its energy is rounding error.
  const Index size = std::ssize(allowed);
  const Matrix<double> m = weighted_products(run, gram, weights, allowed);
  const auto g = [&](Index j, Index l) { return gram(allowed[j], columns[allowed[l]]); };
  std::vector<double> g_diagonal(size), m_diagonal(size), scores(size);
  for (Index j = 0; j < size; ++j)
    std::tie(g_diagonal[j], m_diagonal[j]) = std::pair(g(j, j), m(j, j));
  const std::vector<double> energies = g_diagonal;
  Matrix<double> us(count, size), vs(count, size);  // G loses uu', and M loses uv' + vu'.
  const std::vector<double> own_weights = take(weights, take(columns, allowed));
  std::vector<double> multiples(count);
  std::vector<const double*> rows(count);

  Selection selection;
  LikelyPicks likely(count, 2);
  Matrix<double> g_rows, m_rows;  // The batch's, as they were when it was chosen.
  for (Index k = 0; k < count; ++k) {
    for (Index j = 0; j < size; ++j) {
      const double own = g_diagonal[j] * own_weights[j];
      const double score = merits[j](m_diagonal[j] / g_diagonal[j] - own, own);
      scores[j] = g_diagonal[j] > spanned * energies[j] ? score : 0;
    }
    const Index p = best_of(scores);
    if (p < 0) break;
    if (likely.renew_for(p, k, scores)) {
      g_rows = Matrix<double>(std::ssize(likely.batch), size);
      m_rows = Matrix<double>(g_rows.rows, size);
      run.for_each(g_rows.rows, [&](Index b) {
        for (Index j = 0; j < size; ++j) g_rows(b, j) = g(likely.batch[b], j);
        std::copy_n(m.row(likely.batch[b]), size, m_rows.row(b));
      });
      const Matrix<double> own_us = likely.columns_of(us);
      add_product<double>(run, -1, own_us, us.slice_rows({0, k}), g_rows);
      add_product<double>(run, -1, own_us, vs.slice_rows({0, k}), m_rows);
      add_product<double>(run, -1, likely.columns_of(vs), us.slice_rows({0, k}), m_rows);
    }

    double *const u = us.row(k), *const v = vs.row(k);
    std::copy_n(g_rows.row(likely.place_of(p)), size, u);
    std::copy_n(m_rows.row(likely.place_of(p)), size, v);
    const auto catch_up = [&](double* row, const Matrix<double>& a, const Matrix<double>& b) {
      const Index first = likely.picks_before;
      for (Index l = first; l < k; ++l) multiples[l] = -a(l, p), rows[l] = b.row(l);
      kernels<double>().combine(size, k - first, &multiples[first], &rows[first], row);
    };
    catch_up(u, us, us), catch_up(v, us, vs), catch_up(v, vs, us);
    const double scale = 1 / std::sqrt(g_diagonal[p]), gain = m_diagonal[p] / g_diagonal[p];
    selection.picks.push_back(allowed[p]);
    selection.novelties.push_back(g_diagonal[p]);
    selection.explained += gain;
    for (Index j = 0; j < size; ++j) {
      u[j] *= scale;
      v[j] = v[j] * scale - gain * u[j] / 2;
      g_diagonal[j] -= u[j] * u[j];
      m_diagonal[j] -= 2 * u[j] * v[j];
    }
    g_diagonal[p] = 0;
    run.heartbeat();
  }
  return selection;
}

}  // namespace hottopixx
