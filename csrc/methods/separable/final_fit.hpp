// From a set of anchors to a result, measured on all the data.
#pragma once

#include <cmath>
#include <span>

#include "hottopixx/separable.hpp"
#include "methods/separable/cost.hpp"
#include "passes/rescaled_blocks.hpp"

namespace hottopixx {

struct Shortcuts {
  WorkBudget budget = WorkBudget();  ///< For the passes of an l1 fit.
  bool is_rough = false;             ///< `add_rough_gram_rows` will do.
  double prospect = HUGE_VAL;        ///< That of `Coefficients`, as it was on a sample.
};

/// Orders the anchors by importance, fits every feature to them, and measures the error at each
/// rank. `loss` is not `automatic`.
template <class T>
SeparableFit<T> final_fit(Run& run, const RescaledBlocks<T>& data, std::span<const Index> anchors,
                          Loss loss, Weights weights, Minimize minimize = Minimize::mean,
                          Shortcuts shortcuts = {});

inline double final_fit_bytes(Index rank, Index features, Loss loss, Index value_bytes) {
  const auto per_entry = static_cast<double>(8 + (loss == Loss::l2 ? 1 : 3) * value_bytes);
  return static_cast<double>(rank) *
         (static_cast<double>(features) * per_entry + 40 * static_cast<double>(rank));
}

}  // namespace hottopixx
