#include "methods/separable/importance.hpp"

#include "data/factor.hpp"
#include "methods/separable/cost.hpp"
#include "methods/separable/greedy.hpp"

namespace hottopixx {
namespace {

/// Each feature's weight in the ordering: one, or where that costs too much, its weight in a draw.
/// A feature's chance follows the energy that the anchors would explain if they were orthogonal.
std::vector<double> weights_to_order_by(Run& run, MatrixView<const double> gram,
                                        std::span<const Index> anchors, const FeatureStats& stats) {
  constexpr Index fewest = 8192, per_anchor = 8;  // These leave the order nearly as all would.
  constexpr double trifling = 5e8;                // Beside any fit, so many operations are nothing.
  const Index count = affordable(trifling, static_cast<double>(gram.rows * gram.rows),
                                 std::max(fewest, per_anchor * gram.rows),
                                 fewest + per_anchor * gram.rows + gram.cols);
  std::vector<double> weights(gram.cols, count >= gram.cols ? 1 : 0), sizes(gram.cols);
  if (count >= gram.cols) return weights;
  run.for_ranges(gram.cols, 512, [&](Range some) {
    for (Index k = 0; k < gram.rows; ++k) {
      if (!(stats.energy[anchors[k]] > 0)) continue;
      const double scale = 1 / std::sqrt(stats.energy[anchors[k]]), *const row = gram.row(k);
      for (Index i = some.begin; i < some.end; ++i) sizes[i] += (row[i] * scale) * (row[i] * scale);
    }
  });
  for (const Index i : anchors) sizes[i] = 0, weights[i] = 1;
  const Draw draw = draw_by_size(sizes, count, run.random());
  for (std::size_t d = 0; d < draw.indices.size(); ++d) weights[draw.indices[d]] = draw.weights[d];
  return weights;
}

}  // namespace

AnchorOrder order_by_importance(Run& run, MatrixView<const double> gram,
                                std::span<const Index> anchors, const FeatureStats& stats) {
  const Index rank = std::ssize(anchors);
  Selection selection =
      greedy_selection(run, gram, anchors, weights_to_order_by(run, gram, anchors, stats),
                       indices_below(rank), rank, std::vector<Merit>(rank));
  OrderedSet order(rank);
  order.add(selection.picks);
  order.add(indices_below(rank));
  selection.novelties.resize(rank);
  return {order.items(), std::move(selection.novelties)};
}

// Following a feature through all ranks costs the rank cubed. Where that is too much for all of
// them, a draw stands in. An anchor's novelty is sure to be explained at its own rank, so only the
// rest of its energy is left to the draw. The draw is by the energy explained at the full rank, and
// is scaled to its total, so the curve is still exact at both ends and never rises.
std::vector<double> errors_by_rank(Run& run, const AnchorRows& rows,
                                   std::span<const double> novelties, const Nnls& nnls,
                                   const FeatureStats& stats, std::span<const double> residuals) {
  const Index rank = rows.size();
  std::vector<double> explained = run.tabulate(
      rows.features, [&](Index i) { return std::max(stats.energy[i] - residuals[i], 0.0); });
  for (Index k = 0; k < rank; ++k)
    explained[rows.anchors[k]] = std::max(explained[rows.anchors[k]] - novelties[k], 0.0);
  const double path_cost = static_cast<double>(rank) * nnls_cost(1, rank) / 2;
  constexpr Index fewest = 256;  // With fewer features, the curve would show the luck of the draw.
  constexpr double most_cost =
      5e9;  // The curve only describes the fit, and must not rule its time.
  const Draw draw = draw_by_size(
      explained, affordable(most_cost, path_cost, fewest, fewest + rows.features), run.random());
  const std::vector<double> drawn = take(explained, draw.indices);
  const double estimate = std::inner_product(drawn.begin(), drawn.end(), draw.weights.begin(), 0.0);
  const double correction = estimate > 0 ? sum_of(explained) / estimate : 0;

  Matrix<double> gains(std::ssize(draw.indices), rank);
  run.for_ranges(gains.rows, 2048 / (rank * rank), [&](Range some) {
    std::vector<double> b(rank);
    for (Index d = some.begin; d < some.end; ++d) {
      rows.products_with(draw.indices[d], b.data());
      nnls.explained_by_prefixes(b.data(), gains.row(d));
      const Index place = std::ranges::find(rows.anchors, draw.indices[d]) - rows.anchors.begin();
      for (Index k = place; k < rank; ++k) gains(d, k) -= novelties[place];
    }
  });

  const std::vector<double> steps =
      sums_over_rows(run, gains.rows, rank, [&](Index d, double* sums) {
        for (Index k = 1; k < rank; ++k)
          sums[k] += draw.weights[d] * std::max(0.0, gains(d, k) - gains(d, k - 1));
      });
  std::vector<double> errors(rank, sum_of(residuals));
  for (Index k = rank - 1; k > 0; --k)
    errors[k - 1] = errors[k] + novelties[k] + correction * steps[k];
  const double total = sum_of(stats.energy);
  for (double& error : errors) error = total > 0 ? std::sqrt(error / total) : 0;
  return errors;
}

}  // namespace hottopixx
