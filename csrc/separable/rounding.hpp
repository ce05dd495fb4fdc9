// From the LP's fractional diagonal to a set of anchors.
#pragma once

#include "separable/subproblem.hpp"

namespace hottopixx {

struct Rounding {
  Indices picks;  ///< Candidates' numbers in the subproblem.
  double objective;
  std::string_view rule;
};

/// No one rule is the best everywhere, so this tries each and keeps the lowest true objective:
///
/// - "largest": the largest entries. Near copies of an anchor share its weight, and defeat this.
/// - "projection": SPA on the diagonal's support, with each candidate scaled by √C_jj.
/// - "greedy", for the l2 loss: forward selection on the support.
Rounding round_diagonal(Run& run, const Subproblem& subproblem, std::span<const double> diagonal);

/// Forward selection among some candidates. It may return fewer than the rank.
Indices greedy_picks(Run& run, const Subproblem& subproblem, std::span<const Index> among);

/// Fills `picks` up to the rank with the candidates that they fit worst, times their preference.
/// A cone can have more edges than dimensions, and the projection methods stop at the latter.
Indices complete(Run& run, const Subproblem& subproblem, std::span<const Index> picks,
                 std::span<const double> preference);

}  // namespace hottopixx
