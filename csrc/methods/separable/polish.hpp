// Local search over sets of anchors, on the true objective.
#pragma once

#include "methods/separable/problem.hpp"

namespace hottopixx {

/// Swaps anchors for features that lie closer to their topics, while the objective falls. Where
/// that is cheap, it does so from the `runner_up` as well. The result is no worse than the leader.
Indices polish(Run& run, const Problem& problem, const Indices& leader, const Indices& runner_up);

}  // namespace hottopixx
