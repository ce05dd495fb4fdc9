// Nonnegative least squares with unit diagonals, for many targets side by side in vector lanes.
#pragma once

#include "kernels/kernels.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {

/// The matrix of each target of a tile.
struct LaneGrams {
  /// All targets share one matrix.
  static LaneGrams shared(MatrixView<const double> gram) {
    return {kernels<double>().pivot, gram.data, gram.row_stride};
  }
  /// Each has its own: entry (k, l) of target t is `grams(k * size + l, t)`, for l < k.
  static LaneGrams one_each(MatrixView<const double> grams, Index size) {
    return {kernels<double>().pivot_each, grams.data, size};
  }

  decltype(KernelsOf<double>::pivot) pivot = nullptr;  ///< With none, no target is pivoted.
  const double* entries = nullptr;
  Index stride = 0;
};

/// Makes each column of x optimal for its column of b, from its support. Block principal pivoting
/// solves most, and `finish(target, b, x)` gets each of the others alone, in arrays that are padded
/// with zeros to whole cache lines. b and x have the same strides.
template <class Finish>
void pivot_and_finish(LaneGrams grams, MatrixView<const double> b, MatrixView<double> x,
                      Finish finish) {
  const Index size = x.rows, width = ceil_div(size, 8) * 8;
  double* const one_b = scratch<double, LaneGrams>(2 * width + x.cols);
  double *const one_x = one_b + width, *const solved = one_x + width;
  std::fill_n(one_b, 2 * width + x.cols, 0.0);
  if (grams.pivot)
    grams.pivot(size, grams.entries, grams.stride, x.cols, x.row_stride, b.data, x.data, solved);
  for (Index t = 0; t < x.cols; ++t) {
    if (solved[t] != 0) continue;
    for (Index k = 0; k < size; ++k) one_b[k] = b(k, t), one_x[k] = x(k, t);
    finish(t, one_b, one_x);
    for (Index k = 0; k < size; ++k) x(k, t) = one_x[k];
  }
}

}  // namespace hottopixx
