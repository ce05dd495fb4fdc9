#include "methods/separable/final_fit.hpp"

#include "linalg/products.hpp"
#include "methods/separable/cost.hpp"
#include "methods/separable/importance.hpp"
#include "methods/separable/problem.hpp"
#include "passes/gram_rows.hpp"

namespace hottopixx {

template <class T>
SeparableFit<T> final_fit(Run& run, const RescaledBlocks<T>& data, std::span<const Index> anchors,
                          Loss loss, Weights weights, Minimize minimize, Shortcuts shortcuts) {
  const FeatureStats& stats = data.stats();
  const Index rank = std::ssize(anchors);
  const Matrix<double> gram = gram_rows<T>(run, data, anchors, {}, shortcuts.is_rough);
  const AnchorOrder order = order_by_importance(run, gram, anchors, stats);
  const AnchorRows rows(take(anchors, order.places), gram, order.places);

  const AnchorFit<T> fitter(run, rows, stats, nnls_tolerance<T>);
  Coefficients<T> fit = fitter.least_squares(run);
  SeparableFit<T> result;
  result.rank_errors = errors_by_rank(run, rows, order.novelties, fitter.nnls(), stats, fit.losses);
  result.relative_error = result.rank_errors.back();

  if (loss == Loss::l1) {
    const double cost =
        nnls_cost(data.features(), rank) +
        pass_cost(data.samples(), data.features(), density_of(stats, data.samples()), rank);
    // Where passes are cheap the fit goes on to five digits, and otherwise it ends at three.
    constexpr Index fewest_passes = 5, most_passes = 100;
    constexpr double close = 1e-5, rough = 2e-3;
    const Index passes = shortcuts.budget.repeats(cost, fewest_passes, most_passes);
    Refinement limits = {passes, passes > fewest_passes ? close : rough};
    // Under noise that is about Gaussian, least squares is that close already, and is only
    // measured.
    const double by_chance = static_cast<double>(rank) / static_cast<double>(2 * data.samples());
    // The same holds if there is no noise beyond the rounding of the data.
    const bool is_exact = result.relative_error <= 8 * std::numeric_limits<T>::epsilon();
    if (is_exact || std::max(shortcuts.prospect, 0.0) + by_chance <= limits.tolerance)
      limits.passes = 1;
    fitter.refine_absolute(run, data, limits, fit);
    const double total = sum_of(stats.energy);
    if (total > 0)
      result.relative_error = std::sqrt(sum_of(fitter.squared_residuals(run, fit.h)) / total);
  }

  const std::vector<double> errors = run.tabulate(data.features(), [&](Index i) {
    const double scale = weights == Weights::mass ? data.factor() : stats.mass[i];
    return scale > 0 ? fit.losses[i] / scale / (loss == Loss::l2 ? scale : 1) : 0;
  });
  result.objective = minimize == Minimize::worst ? greatest(errors) : sum_of(errors);
  result.heavier_features.resize(rank);
  result.anchor_nonzeros.resize(rank);
  run.for_each(rank, [&](Index k) {
    const Index a = rows.anchors[k];
    result.heavier_features[k] = std::ranges::count_if(
        stats.mass, [own = stats.mass[a]](double mass) { return mass > own; });
    result.anchor_nonzeros[k] = static_cast<Index>(stats.nonzeros[a]);
  });
  result.anchors = rows.anchors;
  result.components = std::move(fit.h);
  return result;
}

template SeparableFit<float> final_fit(Run&, const RescaledBlocks<float>&, std::span<const Index>,
                                       Loss, Weights, Minimize, Shortcuts);
template SeparableFit<double> final_fit(Run&, const RescaledBlocks<double>&, std::span<const Index>,
                                        Loss, Weights, Minimize, Shortcuts);

}  // namespace hottopixx
