// Forward selection: take the candidate that most lowers the least-squares error of all features.
#pragma once

#include "data/ranking.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// Rates a candidate, given the error that it would remove from the other features and from itself.
using Merit = std::function<double(Index candidate, double from_others, double from_itself)>;

struct Selection {
  Indices picks;
  std::vector<double> novelties;  ///< Per pick, its energy outside the span of the earlier ones.
  double explained = 0;           ///< The weighted energy of all features within the picks' span.
};

/// `gram` is candidates x features, and candidate j is feature `columns[j]`. Each feature's error
/// counts by its weight, and the signs of coefficients are left free.
/// Returns up to `count` of the `allowed` candidates; fewer if the picks come to span the rest.
Selection greedy_selection(Run& run, MatrixView<const double> gram, std::span<const Index> columns,
                           std::span<const double> weights, std::span<const Index> allowed,
                           Index count, const Merit& merit);

/// The merit of a would-be anchor. On real counts, hundreds of features have nearly the same gain,
/// and two things tell the better anchors among them: they explain others and not just themselves,
/// and their gain rests on many samples, so that about two standard errors less is still much.
inline double anchor_merit(double from_others, double from_itself, double nonzeros) {
  return (from_others + from_itself / 2) * (1 - 2 / std::sqrt(nonzeros + 6));
}

}  // namespace hottopixx
