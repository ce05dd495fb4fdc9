#include "methods/separable/spa.hpp"

#include "kernels/kernels.hpp"
#include "linalg/products.hpp"
#include "methods/separable/likely_picks.hpp"

namespace hottopixx {

Projections successive_projection(
    Run& run, std::span<const double> energy, std::span<const double> weights, Index count,
    const std::function<Matrix<double>(std::span<const Index>)>& gram_rows,
    const std::function<bool(std::span<const double>)>& after_pick) {
  constexpr double spanned = 1e-12;    // The share of a feature's energy that is rounding error.
  constexpr Index smallest_batch = 8;  // Any batch costs a pass over the data.
  const Index features = std::ssize(energy);
  std::vector<double> residuals(energy.begin(), energy.end()), scores(features);
  for (Index i = 0; i < features; ++i) scores[i] = weights[i] * energy[i];
  Matrix<double> factor(count, features);

  Indices picks;
  LikelyPicks likely(count, smallest_batch);
  Matrix<double> batch_rows;  // Products of the residuals as they were when the batch was read.
  std::vector<double> multiples;
  std::vector<const double*> rows;

  for (Index k = 0; k < count; ++k) {
    const Index pick = best_of(scores);
    if (pick < 0) break;
    if (likely.renew_for(pick, k, scores)) {
      batch_rows = {};
      batch_rows = gram_rows(likely.batch);
      add_product<double>(run, -1, likely.columns_of(factor), factor.slice_rows({0, k}),
                          batch_rows);
    }

    const double scale = 1 / std::sqrt(residuals[pick]);
    multiples = {scale};
    rows = {batch_rows.row(likely.place_of(pick))};
    for (Index l = likely.picks_before; l < k; ++l) {
      multiples.push_back(-scale * factor(l, pick));
      rows.push_back(factor.row(l));
    }
    run.for_ranges(features, 2048, [&](Range tile) {
      double* const coordinates = factor.row(k);
      for (std::size_t l = 0; l < rows.size(); ++l) {
        if (multiples[l] == 0) continue;
        kernels<double>().axpy(tile.size(), multiples[l], rows[l] + tile.begin,
                               coordinates + tile.begin);
      }
      for (Index i = tile.begin; i < tile.end; ++i) {
        residuals[i] -= coordinates[i] * coordinates[i];
        scores[i] = residuals[i] > spanned * energy[i] ? weights[i] * residuals[i] : 0;
      }
    });
    residuals[pick] = scores[pick] = 0;
    picks.push_back(pick);
    if (after_pick && !after_pick(residuals)) break;
  }
  return {std::move(picks), std::move(factor), std::move(residuals)};
}

}  // namespace hottopixx
