// Local search over sets of anchors, on the true objective.
#pragma once

#include "separable/problem.hpp"

namespace hottopixx {

/// Returns anchors no worse than `anchors` or any of the `rivals`, which may be short of the rank.
/// From the best of those, or from each where that is cheap, it swaps anchors for features that
/// lie closer to their topics, while the objective falls.
Indices polish(Run& run, const Problem& problem, const Indices& anchors,
               const std::vector<Indices>& rivals);

}  // namespace hottopixx
