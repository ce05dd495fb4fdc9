// Forward selection and swaps, on some rows of a table.
#pragma once

#include "methods/separable/cost.hpp"
#include "methods/separable/selector/table.hpp"

namespace hottopixx {

/// What the columns are chosen from, and for.
struct Task {
  Table& data;
  Table& responses;  ///< The labels or targets, or else the data itself.
  Indices required;
  std::vector<bool> allowed;

  bool rebuilds() const { return &responses == &data; }
};

/// How many principal components of the responses judge a choice of that many columns.
inline Index pattern_count(Index count) {
  constexpr Index fewest = 32, spare = 8;  // More chose no better, and fewer left gains unseen.
  return Panel::width_for(std::max(fewest, count + count / 2 + spare));
}

/// The cost of a search before its swaps.
double search_cost(const Task& task, Index count);

/// The required columns, and then the most useful first. `ridge` is that of the regression that
/// they will serve. If there is a `history`, each pick is an iteration of the run.
Indices search_columns(Run& run, const Task& task, std::span<const Index> rows, Index count,
                       double ridge, WorkBudget budget, std::vector<double>* history = nullptr);

}  // namespace hottopixx
