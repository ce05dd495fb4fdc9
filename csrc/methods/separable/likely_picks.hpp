// A method that picks one column at a time needs each pick's row, brought up to date. Doing that
// for a batch of the likeliest picks at once turns many passes over memory into one matrix product.
#pragma once

#include "data/ranking.hpp"

namespace hottopixx {

class LikelyPicks {
 public:
  /// The method makes up to `count` picks. A batch of `fewest` rows costs it little more than one.
  LikelyPicks(Index count, Index fewest) : count_(count), fewest_(fewest) {}

  /// Makes sure that the batch holds pick number `k`. True if that took a new batch.
  bool renew_for(Index pick, Index k, std::span<const double> scores) {
    constexpr Index most = 64;  // A larger batch saves passes, and wastes rows.
    if (place_of(pick) < std::ssize(batch)) return false;
    const Index last_yield = k == 0 ? most / 2 : k - picks_before;
    batch = largest(scores, std::clamp(2 * std::min(last_yield, count_ - k), fewest_, most));
    if (place_of(pick) == std::ssize(batch)) batch.back() = pick;
    picks_before = k;
    return true;
  }

  Index place_of(Index pick) const { return std::ranges::find(batch, pick) - batch.begin(); }

  /// The batch's columns of a matrix that has a row per pick, as batch x earlier picks.
  Matrix<double> columns_of(MatrixView<const double> by_pick) const {
    Matrix<double> columns(std::ssize(batch), picks_before);
    for (Index b = 0; b < columns.rows; ++b) {
      for (Index l = 0; l < picks_before; ++l) columns(b, l) = by_pick(l, batch[b]);
    }
    return columns;
  }

  Indices batch;
  Index picks_before = 0;  ///< Those that were made before this batch was chosen.

 private:
  Index count_;
  Index fewest_;
};

}  // namespace hottopixx
