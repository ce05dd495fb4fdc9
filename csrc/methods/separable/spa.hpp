// The successive projection algorithm: take the longest feature, project it out, and repeat.
#pragma once

#include "data/ranking.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

struct Projections {
  Indices picks;
  Matrix<double> coordinates;     ///< Row k: each feature's part along pick k's new direction.
  std::vector<double> residuals;  ///< Per feature, the energy outside the span of the picks.
};

/// Up to `count` picks among features whose squared lengths are `energy[i] * weights[i]`; fewer if
/// the picks come to span them all. `gram_rows(columns)` gives the unweighted products of those
/// features with all features.
///
/// This is Cholesky's method with pivoting on a Gram matrix that is never formed. Each call to
/// `gram_rows` asks for a batch of likely picks, so a few passes over the data give them all.
/// `after_pick` may end the picking early, by returning false.
Projections successive_projection(
    Run& run, std::span<const double> energy, std::span<const double> weights, Index count,
    const std::function<Matrix<double>(std::span<const Index>)>& gram_rows,
    const std::function<bool(std::span<const double> residuals)>& after_pick = {});

}  // namespace hottopixx
