#pragma once

#include <vector>

#include "core/run.hpp"

namespace hottopixx {

/// Sums over the samples, one of each per feature.
struct FeatureStats {
  std::vector<double> mass;    ///< Of the entries.
  std::vector<double> energy;  ///< Of their squares.
  std::vector<double> nonzeros;
};

/// One pass. Throws `InvalidEntry` at the first entry that is negative or not finite.
template <class T>
FeatureStats measure_features(Run& run, const BlockSource<T>& data);

}  // namespace hottopixx
