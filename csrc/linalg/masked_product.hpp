// A product of two factors at the stored entries of one row or column, and nowhere else.
#pragma once

#include "data/observations.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

/// A group of entries is long enough to fill the kernels' vectors, and stays in the first cache.
inline constexpr Index entry_group = 128;

/// Calls `visit(some entries, the factor's rows at their indices)` on groups that cover `entries`.
template <class T, class I, class Visit>
void for_gathered(Range entries, const I* indices, Input<T> factor, Visit visit) {
  const T* rows[entry_group];
  for (auto [e, end] = entries; e < end; e += entry_group) {
    const Index count = std::min(entry_group, end - e);
    for (Index k = 0; k < count; ++k) rows[k] = factor.row(indices[e + k]);
    visit(Range{e, e + count}, +rows);
  }
}

/// Calls `visit(some entries, their fitted values, the rows)` likewise, where a fitted value is the
/// product of the factor's row with `own`. The visitor may overwrite both arrays.
template <class T, class I, class Visit>
void for_fitted(Range entries, const I* indices, const T* own, Input<T> factor, Visit visit) {
  T fitted[entry_group];
  for_gathered<T>(entries, indices, factor, [&](Range some, const T** rows) {
    kernels<T>().dots(factor.row_stride, some.size(), own, rows, fitted);
    visit(some, +fitted, rows);
  });
}

/// The same with the residuals of a line in place of its fitted values.
template <class T, class Visit>
void for_residuals(const Lines<T>& lines, Index line, Input<T> own, Input<T> others, Visit visit) {
  for_fitted(lines.entries(line), lines.indices.data(), own.row(line), others,
             [&](Range some, T* fitted, const T** rows) {
               const T* const values = &lines.values[some.begin];
               for (Index k = 0; k < some.size(); ++k) fitted[k] = values[k] - fitted[k];
               visit(some, fitted, rows);
             });
}

/// The entries in a task of such work.
inline constexpr Index gathered_per_task = 1 << 13;

}  // namespace hottopixx
