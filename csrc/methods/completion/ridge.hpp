// The ridge on nonnegative factors.
#pragma once

#include "hottopixx/completion.hpp"
#include "linalg/factor_algebra.hpp"

namespace hottopixx {

/// For a factor F with n rows and the mean row m, it is `weight * (‖F‖² - pull * n ‖m‖²) / 2`.
struct Ridge {
  /// The prior on a factor's rows that it amounts to, with their mean as it is now.
  template <class T>
  RowModel model_for(const Factor<T>& factor) const {
    RowModel model = {true, weight, column_sums<T>(factor)};
    for (double& entry : model.centre) entry *= pull / static_cast<double>(factor.rows);
    return model;
  }

  template <class T>
  double penalty_of(const FactorPair<T>& factors) const {
    double sum = 0;
    for (const Factor<T>& factor : std::span(factors).first(weight > 0 ? 2 : 0)) {
      sum += squared_norm(factor);
      for (const double total : column_sums<T>(factor))
        sum -= pull * total * total / static_cast<double>(factor.rows);
    }
    return weight * sum / 2;
  }

  double weight = 0;
  /// Rows are pulled toward this share of their mean. A lower one shrinks the overall level too,
  /// and at one a factor could shed its penalty by growing while the other shrinks.
  double pull = 0.9;
};

}  // namespace hottopixx
