// The start: an exactly orthogonal, nonnegative V is a clustering of the features by direction.
#pragma once

#include "passes/executor.hpp"

namespace hottopixx {

/// Spherical k-means on the features' coordinates along the leading singular vectors. Each column
/// of the result holds one cluster's lengths along its centre. `energy` is ‖X‖².
template <class T>
Factor<T> feature_clusters(Run& run, Executor<T>& passes, double energy, Index rank);

}  // namespace hottopixx
