// Rough costs, in dense floating-point operations, by which the engine rations its effort.
// They follow from sizes and values alone, so that a result never depends on the clock.
#pragma once

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// What a stage may spend on work beyond its minimum: about a tenth of a second.
inline constexpr double spare_cost = 1e10;

/// Data with a lower share of nonzero entries is treated as sparse.
inline constexpr double sparse_below = 0.5;

/// Of the l1 loss and its subgradient.
inline double pass_cost(Index samples, Index features, double density, Index anchors) {
  const double entries = static_cast<double>(samples) * static_cast<double>(features);
  const auto rank = static_cast<double>(anchors);
  return density < sparse_below ? entries * density * (200 + 200 * density * rank)
                                : entries * (40 + 4 * rank);
}

/// Of nonnegative least squares.
inline double nnls_cost(Index features, Index anchors) {
  return static_cast<double>(features) * static_cast<double>(4000 + 40 * anchors * anchors);
}

/// How many times `cost` fits in `budget`, within limits.
inline Index affordable(double budget, double cost, Index fewest, Index most) {
  return static_cast<Index>(
      std::clamp(budget / (cost + 1), static_cast<double>(fewest), static_cast<double>(most)));
}

}  // namespace hottopixx
