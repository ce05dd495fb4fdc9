// Whether a sample can judge anchors by the squared loss, in the place of all the data.
#pragma once

#include "methods/separable/problem.hpp"

namespace hottopixx {

/// True if the sample is long for the rank, and no few samples, in it or outside it, rule the loss.
/// The problem's energies are still those of all the data.
bool sample_suffices(Run& run, const Problem& problem);

}  // namespace hottopixx
