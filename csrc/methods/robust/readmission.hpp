// Taking back entries that were rejected early. A gradient step cannot: an entry far beyond σ has
// no slope, so a row that σ has left behind stays there.
#pragma once

#include "methods/robust/measurements.hpp"

namespace hottopixx {

/// Solves the rows, and then the columns, that have lost the most entries anew from a wide σ.
/// `ridges` hold each component of the balanced factors. True if a line gained, and otherwise the
/// factors are of no further use.
template <class T>
bool readmit_lines(const Measurements<T>& data, ScaledLoss loss, std::span<const double> ridges,
                   const Buffer<T>& residuals, FactorPair<T>& factors);

}  // namespace hottopixx
