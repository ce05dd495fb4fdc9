#include "methods/separable/checks.hpp"

#include "methods/separable/cost.hpp"
#include "methods/separable/final_fit.hpp"
#include "methods/separable/polish.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {

void AnchorRules::check(Index samples, Index features) const {
  require_entries(samples, features);
  require_at_least("n_components", n_components, 1);
  require(n_components <= features, "n_components is ", n_components,
          ", but anchors are features, and the data has only ", features, " feature(s)");
  require_at_least("min_nonzeros", min_nonzeros, 0);
  require(anchor_mask.empty() || std::ssize(anchor_mask) == features, "anchor_mask has ",
          anchor_mask.size(), " entries, but the data has ", features, " features");
}

Flags AnchorRules::allowed(const FeatureStats& stats) const {
  Flags may(anchor_mask.begin(), anchor_mask.end());
  may.resize(stats.nonzeros.size(), true);
  for (std::size_t i = 0; min_nonzeros > 0 && i < may.size(); ++i)
    may[i] &= stats.nonzeros[i] >= static_cast<double>(min_nonzeros);
  const Index count = std::ranges::count(may, true);
  require(count >= n_components, "n_components is ", n_components, ", but only ", count,
          " features may be anchors under ", anchor_mask.empty() ? "" : "anchor_mask and ",
          "min_nonzeros=", min_nonzeros);
  return may;
}

void check_search_options(const HottopixxOptions& options) {
  require(options.candidates == 0 || options.candidates >= options.n_components, "candidates is ",
          options.candidates, ", but must be at least n_components, which is ",
          options.n_components);
  require_at_least("max_iter", options.max_iter, 0);
  require_nonnegative("effort", options.effort);
}

void check_memory(const HottopixxOptions& options, Index samples, Index features, double density,
                  Index value_bytes) {
  const Index columns =
      std::min(features, working_set_size(options.candidates, options.n_components));
  const Index rows = options.candidates == all_candidates || options.minimize == Minimize::worst
                         ? features
                         : std::min(features, columns + (options.loss == Loss::l1
                                                             ? features_to_judge(columns)
                                                             : features_to_select_by(columns)));
  const auto f = static_cast<double>(features), r = static_cast<double>(options.n_components);
  const auto m = static_cast<double>(columns);
  const auto drawn = static_cast<double>(
      sample_size(samples, features, density, options.n_components, options.run.memory_bytes));
  const double copies = options.loss == Loss::l2 ? 1 : 2;

  const double sample = drawn * f * (density < sparse_below ? 8 * density : 4);
  const double seed = 8 * f * (r + std::min(64.0, 2 * r + 8));
  const double lp = 24 * m * static_cast<double>(rows) + 16 * m * m + 12 * r * f;
  const Index listed =
      options.polish ? std::min(features, longest_shortlist(options.n_components)) : 0;
  const auto judges =
      static_cast<double>(std::max(rows, std::min(features, listed + features_to_judge(listed))));
  const double polish =
      16 * r * f + (density > 0 ? 4 * r * drawn : 0) + 8 * static_cast<double>(listed) * judges;
  const double fit = final_fit_bytes(options.n_components, features, options.loss, value_bytes);
  const double bytes = 200 * f + std::max(copies * sample + std::max({seed, lp, polish}), fit);
  require_memory(
      bytes, options.run.memory_bytes,
      concat("a fit of rank ", options.n_components, " to ", features, " features"),
      options.candidates > 0 ? "use fewer candidates" : "lower the rank or drop rare features");
}

}  // namespace hottopixx
