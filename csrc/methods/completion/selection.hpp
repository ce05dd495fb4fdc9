// Choosing the ridge, and the rank, by the error on entries that the fit does not see.
#pragma once

#include "methods/completion/fitting.hpp"
#include "methods/completion/ridge.hpp"

namespace hottopixx {

template <class T>
struct ModelChoice {
  FactorPair<T> factors;  ///< Fitted to all but the held-out entries.
  Ridge ridge = {};
  double error = HUGE_VAL;  ///< Relative, on those entries.
};

/// A rank of 0, or no ridge, is one to choose. All the trial fits are by `alternate`, which needs
/// few rounds at any share of observed entries. The summary gets the held-out errors.
template <class T>
ModelChoice<T> select_model(Run& run, const Observations<T>& observed, Index rank,
                            std::optional<double> ridge, CompletionSummary& summary);

}  // namespace hottopixx
