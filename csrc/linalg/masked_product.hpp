// A product of two factors at the stored entries of one row or column, and nowhere else.
#pragma once

#include <cmath>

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

/// Calls `visit(line)` on each line, on the run's threads.
template <class T, class Visit>
void for_lines(Run& run, const Lines<T>& lines, Visit visit) {
  const Indices cuts = lines.cuts(gathered_per_task);
  run.for_each(std::ssize(cuts) - 1, [&](Index task) {
    for (Index line = cuts[task]; line < cuts[task + 1]; ++line) visit(line);
  });
}

/// The weighted sum of the squared residuals of each column. Factors with no rows stand for zero.
template <class T>
std::vector<double> column_squares(Run& run, const Observations<T>& observed,
                                   const FactorPair<T>& at) {
  const Lines<T>& columns = observed.lines[by_column];
  std::vector<double> squares(columns.count());
  for_lines(run, columns, [&](Index j) {
    if (at[by_column].rows == 0) {
      for (auto [e, end] = columns.entries(j); e < end; ++e)
        squares[j] += columns.weight(e) * std::pow(columns.values[e], 2);
      return;
    }
    for_residuals(columns, j, at[by_column], at[by_row], [&](Range some, T* residuals, auto) {
      squares[j] += kernels<T>().weigh(some.size(), columns.weights_from(some.begin), residuals);
    });
  });
  return squares;
}

}  // namespace hottopixx
