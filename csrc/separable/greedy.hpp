// Forward selection: take the candidate that most lowers the least-squares error of all features.
#pragma once

#include "core/ranking.hpp"
#include "core/run.hpp"

namespace hottopixx {

/// `gram` is candidates x features, and candidate j is feature `columns[j]`. Each feature's error
/// counts by its weight, or by one if there are none. The signs of coefficients are left free.
/// Returns up to `count` of the `allowed` candidates; fewer if the picks come to span the rest.
Indices greedy_selection(Run& run, MatrixView<const double> gram, std::span<const Index> columns,
                         std::span<const double> weights, std::span<const Index> allowed, Index count);

}  // namespace hottopixx
