#pragma once

#include <vector>

#include "passes/executor.hpp"

namespace hottopixx {

/// Sums over the samples, one of each per feature.
struct FeatureStats {
  std::vector<double> mass;    ///< Of the entries.
  std::vector<double> energy;  ///< Of their squares.
  std::vector<double> nonzeros;
};

template <class T>
struct MeasureFeatures {
  static constexpr std::string_view name = "features";
  static constexpr bool has_state = false;

  auto request() { return std::tie(); }
  void run(Part<T>& part, FeatureStats& stats) const;
  FeatureStats blank(Index features) const {
    using Zeros = std::vector<double>;
    return {Zeros(features), Zeros(features), Zeros(features)};
  }
  auto sums(FeatureStats& stats) const {
    return std::tie(stats.mass, stats.energy, stats.nonzeros);
  }
};

/// Takes one pass. Throws `InvalidEntry` at the first entry that is negative or not finite.
template <class T>
FeatureStats measure_features(Run& run, const BlockSource<T>& data) {
  return Executor(run, data)(MeasureFeatures<T>());
}

}  // namespace hottopixx
