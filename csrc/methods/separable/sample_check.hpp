// Whether a sample can judge anchors by the squared loss, in the place of all the data.
#pragma once

#include "methods/separable/seed.hpp"

namespace hottopixx {

/// Has a costly problem rest on its sample, if that is long for the rank, if no few samples in it
/// or outside it rule the loss, and if the error will dwarf whatever small topics it has missed.
/// The seed then loses the features that are empty in the sample.
void rest_on_sample_if_safe(Run& run, Problem& problem, Seed& seed);

}  // namespace hottopixx
