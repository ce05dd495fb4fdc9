// What is refused before the work begins.
#pragma once

#include "core/feature_stats.hpp"
#include "hottopixx/separable.hpp"

namespace hottopixx {

/// Throws `std::invalid_argument` for options that no data of this shape could satisfy.
void check_options(const HottopixxOptions& options, Index samples, Index features);

/// Which features may be anchors. Throws `std::invalid_argument` if they are too few.
std::vector<bool> allowed_anchors(const HottopixxOptions& options, const FeatureStats& stats);

/// Throws `OutOfMemory` if the fit would not stay within the memory that it may use.
/// A `density` of 0 gives a lower bound, for a first check before the data is read.
void check_memory(const HottopixxOptions& options, Index samples, Index features, double density,
                  Index value_bytes);

}  // namespace hottopixx
