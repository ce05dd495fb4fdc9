// On clean data the gaps are settled within a few rounds if the factors may have any sign. What
// takes thousands is to find nonnegative factors of the result, and that needs no pass over the
// entries.
#pragma once

#include "methods/completion/fitting.hpp"

namespace hottopixx {

/// Does both, if the bounds are what holds the factors back. If that gives better factors, it puts
/// them in place and returns true.
template <class T>
bool leap_by_signed_fit(Fitting<T>& fitting, const Residual<T>& residual, Ridge ridge,
                        FactorPair<T>& factors);

}  // namespace hottopixx
