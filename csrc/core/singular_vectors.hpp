#pragma once

#include "core/two_way_blocks.hpp"

namespace hottopixx {

/// `scale` * X'X * basis, from one pass. The basis is a factor.
template <class T>
Factor<T> normal_product(Run& run, TwoWayBlocks<T>& data, MatrixView<T> basis, double scale);

/// Close to the `rank` leading right singular vectors, features x rank, by randomised subspace
/// iteration on X'X: `iterations` + 1 passes, and nothing kept per sample. `energy` is ‖X‖².
template <class T>
Factor<T> right_singular_vectors(Run& run, TwoWayBlocks<T>& data, double energy, Index rank,
                                 int iterations);

}  // namespace hottopixx
