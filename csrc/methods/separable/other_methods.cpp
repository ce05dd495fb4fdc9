// The fits that need no linear program: SPA's, and one to anchors chosen elsewhere.
#include "linalg/products.hpp"
#include "methods/separable/checks.hpp"
#include "methods/separable/final_fit.hpp"
#include "methods/separable/problem.hpp"
#include "methods/separable/spa.hpp"
#include "passes/gram_rows.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

template <class T>
void check_fit_memory(const BlockSource<T>& data, Index rank, Loss loss, const RunOptions& run) {
  constexpr double bytes_per_feature = 700;  // Statistics, and a batch of SPA's Gram rows.
  require_memory(final_fit_bytes(rank, data.features(), loss, sizeof(T)) +
                     bytes_per_feature * static_cast<double>(data.features()),
                 run.memory_bytes,
                 concat("a fit of rank ", rank, " to ", data.features(), " features"),
                 "lower the rank or drop rare features");
}

template <class T>
SeparableResult<T> finish(Run& run, const RescaledBlocks<T>& data, Indices anchors, Loss loss,
                          Weights weights, std::vector<double> history) {
  SeparableSummary summary;
  summary.history = std::move(history);
  summary.loss = resolve_loss(loss, density_of(data.stats(), data.samples()));
  std::ranges::sort(anchors);
  run.begin("fit");
  SeparableFit<T> fit = final_fit(run, data, anchors, summary.loss, weights);
  run.summarize(summary, Verdict::direct("The method is direct, and has no tolerance."));
  return {std::move(fit), std::move(summary)};
}

}  // namespace

template <class T>
SeparableResult<T> fit_spa(const BlockSource<T>& input, const SpaOptions& options) {
  const AnchorRules rules = {options.n_components, options.anchor_mask, options.min_nonzeros};
  rules.check(input.samples(), input.features());
  Run run(options.run);
  check_fit_memory(input, options.n_components, options.loss, options.run);
  run.begin("scan");
  const RescaledBlocks<T> data(run, input);
  const FeatureStats& stats = data.stats();
  const Flags allowed = rules.allowed(stats);

  const bool by_mass = options.weights == Weights::mass;
  std::vector<double> weights(data.features()), pick_weights(data.features());
  for (Index i = 0; i < data.features(); ++i) {
    weights[i] = stats.energy[i] < std::numeric_limits<double>::min() ? 0
                 : by_mass ? 1
                           : 1 / stats.mass[i] / stats.mass[i];
    pick_weights[i] = allowed[i] ? weights[i] : 0;
  }

  std::vector<double> history;
  const auto after_pick = [&](std::span<const double> residuals) {
    const double left = std::inner_product(weights.begin(), weights.end(), residuals.begin(), 0.0);
    history.push_back(std::max(0.0, by_mass ? left / data.factor() / data.factor() : left));
    run.advance(history.back());
    return !run.stopped();
  };
  run.begin("pick", options.n_components);
  OrderedSet anchors(data.features());
  anchors.add(successive_projection(
                  run, stats.energy, pick_weights, options.n_components,
                  [&](auto columns) { return gram_rows<T>(run, data, columns); }, after_pick)
                  .picks);

  // If the picks span the data before there are enough, the longest other features make them up.
  for (Index i = 0; i < data.features(); ++i) {
    pick_weights[i] =
        allowed[i] ? weights[i] * stats.energy[i] + std::numeric_limits<double>::min() : 0;
  }
  anchors.add(largest(pick_weights, 2 * options.n_components), options.n_components);
  if (options.anchors_only) return {{anchors.items(), {}, 0, 0, {}}, {}};
  return finish(run, data, anchors.items(), options.loss, options.weights, std::move(history));
}

template <class T>
SeparableResult<T> fit_to_anchors(const BlockSource<T>& input, Indices anchors, Loss loss,
                                  Weights weights, const RunOptions& options) {
  AnchorRules{std::ssize(anchors), {}, 0}.check(input.samples(), input.features());
  std::ranges::sort(anchors);
  require(anchors.front() >= 0 && anchors.back() < input.features() &&
              std::ranges::adjacent_find(anchors) == anchors.end(),
          "anchors must be distinct, and from 0 to ", input.features() - 1);
  Run run(options);
  check_fit_memory(input, std::ssize(anchors), loss, options);
  run.begin("scan");
  return finish(run, RescaledBlocks<T>(run, input), std::move(anchors), loss, weights, {});
}

template SeparableResult<float> fit_spa(const BlockSource<float>&, const SpaOptions&);
template SeparableResult<double> fit_spa(const BlockSource<double>&, const SpaOptions&);
template SeparableResult<float> fit_to_anchors(const BlockSource<float>&, Indices, Loss, Weights,
                                               const RunOptions&);
template SeparableResult<double> fit_to_anchors(const BlockSource<double>&, Indices, Loss, Weights,
                                                const RunOptions&);

}  // namespace hottopixx
