// From the LP's fractional diagonal to a set of anchors.
#pragma once

#include "methods/separable/greedy.hpp"
#include "methods/separable/subproblem.hpp"

namespace hottopixx {

/// The best of the sets of anchors that were considered.
struct Rounding {
  /// A set that is short of the rank is first filled with the candidates that it fits worst, times
  /// their preference: a cone can have more edges than dimensions, where projection methods stop.
  void consider(Run& run, const Subproblem& subproblem, std::string_view name,
                std::span<const Index> partial, std::span<const double> preference);

  Indices picks;            ///< Candidates' numbers in the subproblem, in rising order.
  Coefficients<float> fit;  ///< Of the subproblem's features to them.
  double objective = HUGE_VAL;
  std::string_view rule;
};

/// No one rule is the best everywhere, so this tries each and keeps the lowest true objective:
///
/// - "largest": the largest entries. Near copies of an anchor share its weight, and defeat this.
/// - "projection": SPA on the diagonal's support, with each candidate scaled by √C_jj.
/// - "greedy": forward selection on the support. Among columns that are all alike, the program
///   spreads its diagonal thinly over most of them, and only the objective can tell them apart.
Rounding round_diagonal(Run& run, const Subproblem& subproblem, std::span<const double> diagonal);

/// SPA among the candidates, which have these weights.
Indices projection_picks(Run& run, const Subproblem& sub, std::span<const double> weights);

/// Forward selection among some candidates. It may return fewer than the rank.
Selection greedy_picks(Run& run, const Subproblem& subproblem, std::span<const Index> among);

}  // namespace hottopixx
