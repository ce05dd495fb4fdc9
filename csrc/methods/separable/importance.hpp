// The order of a set of anchors, and the error that the first few of them leave.
#pragma once

#include "methods/separable/anchor_fit.hpp"

namespace hottopixx {

struct AnchorOrder {
  Indices places;                 ///< In the list of anchors, the most important first.
  std::vector<double> novelties;  ///< Of each in turn, the energy outside the earlier ones' span.
};

/// Orders anchors by forward selection. `gram` is anchors x features.
AnchorOrder order_by_importance(Run& run, MatrixView<const double> gram,
                                std::span<const Index> anchors, const FeatureStats& stats);

/// The relative error of the least-squares fit to the first k anchors, for each k. `residuals` are
/// the features' squared errors at the full rank.
std::vector<double> errors_by_rank(Run& run, const AnchorRows& rows,
                                   std::span<const double> novelties, const Nnls& nnls,
                                   const FeatureStats& stats, std::span<const double> residuals);

}  // namespace hottopixx
