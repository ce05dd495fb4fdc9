// The sort by which sparse rows are transposed, and the entries of a tensor are grouped.
#pragma once

#include <utility>

#include "data/blocks.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// Lists the entries of `rows` consecutive rows by key, and within a key in their own order.
///
/// `first_of(row)` is a row's first entry, and for `rows` itself the end of the last.
/// `key_of(entry)` is below `keys`. `offsets` gets the `keys + 1` bounds of the groups, and
/// `place(slot, row, entry)` is told where each entry goes. Each thread takes a share of the rows,
/// and the result does not depend on the shares.
template <class Offset, class FirstOf, class KeyOf, class Place>
void counting_sort(Run& run, Index rows, FirstOf first_of, Index keys, KeyOf key_of,
                   Offset* offsets, Place place) {
  // A share has counts of its own, which must stay small beside its entries.
  const Index entries = first_of(rows) - first_of(0);
  const Index shares =
      std::clamp<Index>(entries / std::max(2 * keys, task_entries / 4), 1, run.threads());
  Matrix<Offset> slots(shares, keys);
  run.for_each(shares, [&](Index share) {
    const Range own = Range{0, rows}.piece(share, shares);
    Offset* const counts = slots.row(share);
    for (Index e = first_of(own.begin), end = first_of(own.end); e < end; ++e) ++counts[key_of(e)];
  });
  Offset total = offsets[0] = 0;
  for (Index key = 0; key < keys; offsets[++key] = total) {
    for (Index share = 0; share < shares; ++share) total += std::exchange(slots(share, key), total);
  }
  run.for_each(shares, [&](Index share) {
    Offset* const next = slots.row(share);
    for (auto [i, last] = Range{0, rows}.piece(share, shares); i < last; ++i) {
      for (Index e = first_of(i), end = first_of(i + 1); e < end; ++e)
        place(Index{next[key_of(e)]++}, i, e);
    }
  });
}

/// The sort of sparse rows by column.
template <class T, class I, class Offset, class Place>
void sort_by_column(Run& run, const SparseView<T, I>& x, Offset* offsets, Place place) {
  counting_sort(
      run, x.rows, [&](Index i) { return Index{x.offsets[i]}; }, x.cols,
      [indices = x.indices](Index e) { return indices[e]; }, offsets, place);
}

}  // namespace hottopixx
