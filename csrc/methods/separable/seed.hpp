// The first working set of candidate anchors.
#pragma once

#include "methods/separable/problem.hpp"

namespace hottopixx {

/// The number of columns for a `candidates` option, before the limit of eligible features.
Index working_set_size(Index candidates, Index rank);

struct Seed {
  Indices candidates;
  std::vector<Indices> starts;  ///< SPA's answers, the one on normalised features first.
  double unexplained = 0;   ///< The median feature's share of energy outside the last one's span.
  Indices runners_up = {};  ///< The next most promising, for a search that can afford more.
  /// So much of the heaviest features' weighted energy lies outside that span, that it dwarfs any
  /// small topics which the sample has missed.
  bool is_far_from_separable = false;
};

/// SPA's picks on the sample, then the most promising other features, then random ones. If `size`
/// has room for all eligible features, it is just those, and SPA runs only if `needs_starts`.
Seed seed_working_set(Run& run, const Problem& problem, Index size, bool needs_starts);

}  // namespace hottopixx
