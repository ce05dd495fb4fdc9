#pragma once

#include "core/two_way_blocks.hpp"

namespace hottopixx {

/// Close to the `rank` leading right singular vectors, features x rank, by randomised subspace
/// iteration on X'X: `iterations` + 1 passes, and nothing kept per sample. `energy` is ‖X‖².
template <class T>
Factor<T> right_singular_vectors(Run& run, TwoWayBlocks<T>& data, Index features, double energy,
                                 Index rank, int iterations);

}  // namespace hottopixx
