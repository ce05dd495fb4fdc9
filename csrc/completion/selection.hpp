// Choosing the ridge, and the rank, by the error on entries that the fit does not see.
#pragma once

#include "completion/fitting.hpp"

namespace hottopixx {

/// A positive start whose product has the size of the data.
template <class T>
FactorPair<T> positive_start(Random& random, const Observations<T>& observed, Index rank);

/// One round of exact nonnegative least squares on rows and then columns. Returns the objective.
template <class T>
double alternate(Run& run, const Observations<T>& observed, double ridge, FactorPair<T>& factors);

template <class T>
struct Selection {
  FactorPair<T> factors;  ///< Fitted to all but the held-out entries.
  double ridge = 0;
  double error = HUGE_VAL;  ///< Relative, on those entries.
};

/// A rank of 0, or no ridge, is one to choose. All the trial fits are by `alternate`, which needs
/// few rounds at any share of observed entries.
template <class T>
Selection<T> select_model(Run& run, const Observations<T>& observed, Index rank,
                          std::optional<double> ridge);

}  // namespace hottopixx
