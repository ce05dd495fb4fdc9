// The solvers that improve one factor and then the other: exactly, or by multiplicative updates.
#pragma once

#include "linalg/residual.hpp"
#include "methods/completion/ridge.hpp"

namespace hottopixx {

/// A positive start whose product has the size of the data.
template <class T>
FactorPair<T> positive_start(Random& random, const Observations<T>& observed, Index rank);

/// One round of exact nonnegative least squares on rows and then columns. Returns the objective.
template <class T>
double alternate(Run& run, const Observations<T>& observed, Ridge ridge, FactorPair<T>& factors,
                 Path path = Path::automatic);

/// One multiplicative update of each factor. Returns the objective as it was before.
template <class T>
double multiply(Run& run, const Residual<T>& residual, Ridge ridge, FactorPair<T>& factors);

}  // namespace hottopixx
