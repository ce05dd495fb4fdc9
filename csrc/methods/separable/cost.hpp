// Rough costs, in dense floating-point operations, and the budget that the engine pays them from.
// They follow from sizes and values alone, so that a result never depends on the clock.
#pragma once

#include "hottopixx/matrix.hpp"

namespace hottopixx {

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

/// How many times `cost` fits in `operations`, within limits.
inline Index affordable(double operations, double cost, Index fewest, Index most) {
  return static_cast<Index>(
      std::clamp(operations / (cost + 1), static_cast<double>(fewest), static_cast<double>(most)));
}

/// What a stage may spend beyond the least work that gives its answer.
class WorkBudget {
 public:
  /// An effort of 1 is one or two tenths of a second.
  explicit WorkBudget(double effort = 1) : operations_(1e10 * effort) {}

  bool covers(double cost) const { return cost <= operations_; }

  /// How many times it covers `cost`, within limits.
  Index repeats(double cost, Index fewest, Index most) const {
    return affordable(operations_, cost, fewest, most);
  }

 private:
  double operations_;
};

/// A smaller share of the objective is no reason to search on.
inline constexpr double worth_having = 2e-3;

/// Ends a search that has spent a budget without a gain worth having. So a search takes one budget
/// where it starts from the answer, and goes on where it pays.
class Patience {
 public:
  explicit Patience(WorkBudget budget) : budget_(budget) {}

  void spend(double cost) { spent_ += cost; }
  bool has_run_out() const { return !budget_.covers(spent_); }

  /// Takes the share by which the objective has just fallen.
  void gain(double share) {
    if ((gained_ += share) >= worth_having) spent_ = gained_ = 0;
  }

 private:
  WorkBudget budget_;
  double spent_ = 0, gained_ = 0;
};

}  // namespace hottopixx
