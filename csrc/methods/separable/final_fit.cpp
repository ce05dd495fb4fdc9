#include "methods/separable/final_fit.hpp"

#include "linalg/products.hpp"
#include "methods/separable/cost.hpp"
#include "methods/separable/greedy.hpp"
#include "methods/separable/problem.hpp"
#include "passes/gram_rows.hpp"

namespace hottopixx {
namespace {

/// The relative error of the least-squares fit to the first k anchors, for each k.
///
/// Following a feature through all ranks costs the rank cubed. Where that is too much for all of
/// them, the anchors and a draw of the others stand in. The draw is by the energy explained at full
/// rank, and scaled to its total, so the curve is still exact at both ends and never rises.
std::vector<double> errors_by_rank(Run& run, const AnchorRows& rows, const Nnls& nnls,
                                   const FeatureStats& stats, std::span<const double> residuals) {
  const Index rank = rows.size();
  std::vector<double> explained(rows.features);
  for (Index i = 0; i < rows.features; ++i)
    explained[i] = std::max(0.0, stats.energy[i] - residuals[i]);
  for (const Index i : rows.anchors) explained[i] = 0;
  const double path_cost = static_cast<double>(rank) * nnls_cost(1, rank) / 2;
  constexpr Index fewest = 256;  // With fewer features, the curve would show the luck of the draw.
  Draw draw =
      draw_by_size(explained, affordable(spare_cost / 2, path_cost, fewest, fewest + rows.features),
                   run.random());
  const std::vector<double> drawn = take(explained, draw.indices);
  const double estimate = std::inner_product(drawn.begin(), drawn.end(), draw.weights.begin(), 0.0);
  const double correction = estimate > 0 ? sum_of(explained) / estimate : 0;
  for (double& weight : draw.weights) weight *= correction;
  draw.indices.insert(draw.indices.end(), rows.anchors.begin(), rows.anchors.end());
  draw.weights.resize(draw.indices.size(), 1);

  Matrix<double> gains(std::ssize(draw.indices), rank);
  run.for_ranges(gains.rows, 2048 / (rank * rank), [&](Range some) {
    std::vector<double> b(rank);
    for (Index d = some.begin; d < some.end; ++d) {
      rows.products_with(draw.indices[d], b.data());
      nnls.explained_by_prefixes(b.data(), gains.row(d));
    }
  });

  std::vector<double> errors(rank, sum_of(residuals));
  for (Index d = 0; d < gains.rows; ++d) {
    for (Index k = 0; k < rank; ++k)
      errors[k] += draw.weights[d] * std::max(0.0, gains(d, rank - 1) - gains(d, k));
  }
  const double total = sum_of(stats.energy);
  for (double& error : errors) error = total > 0 ? std::sqrt(error / total) : 0;
  return errors;
}

}  // namespace

template <class T>
SeparableFit<T> final_fit(Run& run, const RescaledBlocks<T>& data, std::span<const Index> anchors,
                          Loss loss, Weights weights, Minimize minimize, bool is_rough) {
  const FeatureStats& stats = data.stats();
  const Index rank = std::ssize(anchors);
  const Matrix<double> gram = gram_rows<T>(run, data, anchors, {}, is_rough);
  OrderedSet order(rank);
  order.add(greedy_selection(run, gram, anchors, {}, indices_below(rank), rank,
                             [](Index, double others, double own) { return others + own; }));
  order.add(indices_below(rank));
  const AnchorRows rows(take(anchors, order.items()), gram, order.items());

  const AnchorFit<T> fitter(rows, stats, nnls_tolerance<T>);
  Coefficients<T> fit = fitter.least_squares(run);
  SeparableFit<T> result;
  result.rank_errors = errors_by_rank(run, rows, fitter.nnls(), stats, fit.losses);
  result.relative_error = result.rank_errors.back();

  if (loss == Loss::l1) {
    const double cost =
        nnls_cost(data.features(), rank) +
        pass_cost(data.samples(), data.features(), density_of(stats, data.samples()), rank);
    // Where passes are cheap the fit goes on to five digits, and otherwise it ends at three.
    constexpr Index fewest_passes = 5, most_passes = 100;
    constexpr double close = 1e-5, rough = 2e-3;
    const Index passes = affordable(spare_cost, cost, fewest_passes, most_passes);
    fitter.refine_absolute(run, data, {passes, passes > fewest_passes ? close : rough}, fit);
    const double total = sum_of(stats.energy);
    if (total > 0)
      result.relative_error = std::sqrt(sum_of(fitter.squared_residuals(run, fit.h)) / total);
  }

  for (Index i = 0; i < data.features(); ++i) {
    const double scale = weights == Weights::mass ? data.factor() : stats.mass[i];
    const double error = scale > 0 ? fit.losses[i] / scale / (loss == Loss::l2 ? scale : 1) : 0;
    result.objective =
        minimize == Minimize::worst ? std::max(result.objective, error) : result.objective + error;
  }
  for (const Index a : rows.anchors) {
    result.heavier_features.push_back(
        std::ranges::count_if(stats.mass, [&](double mass) { return mass > stats.mass[a]; }));
    result.anchor_nonzeros.push_back(static_cast<Index>(stats.nonzeros[a]));
  }
  result.anchors = rows.anchors;
  result.components = std::move(fit.h);
  return result;
}

template SeparableFit<float> final_fit(Run&, const RescaledBlocks<float>&, std::span<const Index>,
                                       Loss, Weights, Minimize, bool);
template SeparableFit<double> final_fit(Run&, const RescaledBlocks<double>&, std::span<const Index>,
                                        Loss, Weights, Minimize, bool);

}  // namespace hottopixx
