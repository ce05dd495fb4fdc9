// C_ij <= C_jj empties nearly every column of C, so the LP is solved on a few columns at a time.
#pragma once

#include "separable/lp.hpp"

namespace hottopixx {

/// The number of columns for a `candidates` option, before the limit of eligible features.
Index working_set_size(Index candidates, Index rank);

struct Seed {
  Indices candidates;
  std::vector<Indices> starts;  ///< SPA's answers, the one on normalised features first.
};

/// SPA's picks on the sample, then heavy features, then random ones. If the working set has room
/// for all eligible features, it is just those, and SPA runs only if `needs_starts`.
Seed seed_working_set(Run& run, const Problem& problem, Index size, bool needs_starts);

struct Localised {
  Indices anchors;  ///< The best rounding.
  Indices candidates;
  LpSolution lp;    ///< On those candidates.
  Indices greedy;   ///< For l2 with the polish, forward selection on them.
};

/// Solves and rounds the LP. Then columns with no diagonal leave the working set, the features
/// that the anchors fit worst enter it, and so on while the rounded objective falls.
Localised localise(Run& run, const Problem& problem, Indices candidates,
                   const HottopixxOptions& options, double unit, std::vector<double>& history);

}  // namespace hottopixx
