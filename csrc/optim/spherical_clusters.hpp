// k-means on directions.
#pragma once

#include "data/factor.hpp"

namespace hottopixx {

/// A point counts by its squared length. The result has a row per point, which holds its length
/// along its cluster's centre in that cluster's column, and zeros elsewhere.
Factor<double> spherical_clusters(Run& run, const Factor<double>& points, Index count, int rounds);

}  // namespace hottopixx
