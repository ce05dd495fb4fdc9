// What is refused before the work begins.
#pragma once

#include "data/ranking.hpp"
#include "hottopixx/separable.hpp"
#include "passes/feature_stats.hpp"

namespace hottopixx {

/// What any method is asked for.
struct AnchorRules {
  /// These two throw `std::invalid_argument`: if no data of this shape could do, and if too few
  /// features may be anchors.
  void check(Index samples, Index features) const;
  Flags allowed(const FeatureStats& stats) const;

  Index n_components;
  const std::vector<bool>& anchor_mask;
  Index min_nonzeros;
};

/// The options that only Hottopixx has.
void check_search_options(const HottopixxOptions& options);

/// Throws `OutOfMemory` if the fit would not stay within the memory that it may use.
/// A `density` of 0 gives a lower bound, for a first check before the data is read.
void check_memory(const HottopixxOptions& options, Index samples, Index features, double density,
                  Index value_bytes);

}  // namespace hottopixx
