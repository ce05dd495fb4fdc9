// The two solvers for C. With P the inverse of the Gram matrix and its ridge, C[i, j] is
// -P[i, j] / P[j, j], and 1 / P[j, j] is the residual of item j's regression on the others.
#pragma once

#include <memory>

#include "data/ranking.hpp"
#include "methods/recommend/events.hpp"

namespace hottopixx {

struct ItemWeights {
  SparseRows rows;
  std::vector<double> residuals;
};

/// It measures what it needs of the Gram matrix once, and then solves at any ridge.
using WeightSolver = std::function<ItemWeights(ItemRidge)>;

/// The bytes that `exact_solver` needs for so many items.
double exact_bytes(double items);

/// For the `items`, which rise, among `all`. The others get no weights.
WeightSolver exact_solver(Run& run, const GramRows& gram_rows, Indices items, Index all);

/// `popularity` has an entry for every item. It throws `OutOfMemory` if the `bytes` are too few.
WeightSolver sparse_solver(Run& run, const GramRows& gram_rows, std::span<const double> popularity,
                           double typical_ridge, double bytes);

}  // namespace hottopixx
