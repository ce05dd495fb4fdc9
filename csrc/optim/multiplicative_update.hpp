#pragma once

#include <cmath>

#include "data/blocks.hpp"
#include "optim/losses.hpp"

namespace hottopixx {

/// Multiplies each entry of a nonnegative factor by the ratio of its gradient's negative part to
/// its positive part.
template <class T>
class MultiplicativeUpdate {
 public:
  MultiplicativeUpdate(Index rank, Penalty penalty)
      : added_above(rank),
        added_below(rank, static_cast<T>(penalty.l1)),
        l2_(static_cast<T>(penalty.l2)) {}

  /// `above` and `below` are the loss's two parts for these rows. `below` may be empty.
  void operator()(Input<T> above, Input<T> below, MatrixView<T> x) const {
    const std::vector<T> zeros(below.data ? 0 : x.cols);
    for (Index i = 0; i < x.rows; ++i) {
      const T *const up = above.row(i), *const down = below.data ? below.row(i) : zeros.data();
      T* const row = x.row(i);
      for (Index k = held; k < x.cols; ++k) {
        const T gain = std::max(up[k] + added_above[k], T{0});
        const T cost = down[k] + added_below[k] + l2_ * row[k];
        // Where rounding has cancelled the positive part, the entry waits.
        const T ratio = cost > 0 ? gain / cost : gain > 0;
        const T reached = row[k] * (exponent == 1 ? ratio : std::pow(ratio, exponent));
        row[k] = reached < least ? 0 : reached;
      }
    }
  }

  std::vector<T> added_above, added_below;  ///< These terms are the same in every row.
  T exponent = 1;                           ///< The ratio is raised to this.
  T least = 0;                              ///< An entry that falls below this becomes zero.
  Index held = 0;                           ///< So many first columns stay as they are.

 private:
  T l2_;
};

}  // namespace hottopixx
