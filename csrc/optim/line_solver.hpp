// Exact least squares for each row, or each column, on its own observed entries.
#pragma once

#include "data/observations.hpp"

namespace hottopixx {

/// Makes each row of `own` the best for its line given `others`, from its support if it has one.
/// Returns the weighted sum of the squared residuals that are left.
template <class T>
double solve_lines(Run& run, const Lines<T>& lines, const Factor<T>& others, const RowModel& model,
                   Factor<T>& own, Path path = Path::automatic);

}  // namespace hottopixx
