// Forward selection: take the candidate that most lowers the least-squares error of all features.
#pragma once

#include "data/ranking.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// Rates a candidate, given the error that it would remove from the other features and from itself.
struct Merit {
  double operator()(double from_others, double from_itself) const {
    return (from_others + own_share * from_itself) * confidence;
  }

  double own_share = 1, confidence = 1;
};

/// That of a would-be anchor. On real counts, hundreds of features have nearly the same gain, and
/// two things tell the better anchors among them: they explain others and not just themselves, and
/// their gain rests on many samples, so that about two standard errors less is still much.
inline Merit anchor_merit(double nonzeros) { return {0.5, 1 - 2 / std::sqrt(nonzeros + 6)}; }

struct Selection {
  Indices picks;
  std::vector<double> novelties;  ///< Per pick, its energy outside the span of the earlier ones.
  double explained = 0;           ///< The weighted energy of all features within the picks' span.
};

/// `gram` is candidates x features, and candidate j is feature `columns[j]`. Each feature's error
/// counts by its weight, and the signs of coefficients are left free.
/// Returns up to `count` of the `allowed` candidates, which have those `merits`; fewer if the picks
/// come to span the rest.
Selection greedy_selection(Run& run, MatrixView<const double> gram, std::span<const Index> columns,
                           std::span<const double> weights, std::span<const Index> allowed,
                           Index count, std::span<const Merit> merits);

}  // namespace hottopixx
