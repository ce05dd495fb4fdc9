// C_ij <= C_jj empties nearly every column of C, so the LP is solved on a few columns at a time.
#pragma once

#include "methods/separable/lp.hpp"
#include "methods/separable/seed.hpp"

namespace hottopixx {

struct Localised {
  Indices anchors;  ///< The best rounding.
  Indices candidates;
  LpSolution lp;  ///< On those candidates.

  /// For the polish: the best set that was found without the LP.
  Indices rival;
  std::string_view rival_rule;  ///< As `Rounding` names it.
  double rival_lead = 0;        ///< The share by which its objective is below the LP's anchors'.
};

/// Solves and rounds the LP. Then columns with no diagonal leave the working set, the features
/// that the anchors fit worst enter it, and so on while the rounded objective falls. Where that
/// would be costly, forward selection is tried first, and may leave the LP and the polish nothing
/// to gain.
Localised localise(Run& run, const Problem& problem, const Seed& seed,
                   const HottopixxOptions& options, double unit, std::vector<double>& history);

}  // namespace hottopixx
