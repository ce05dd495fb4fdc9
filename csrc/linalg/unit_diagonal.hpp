// Scaling a Gram matrix to a unit diagonal, after which no tolerance depends on the units.
#pragma once

#include <cmath>
#include <span>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Reads the lower triangle of `gram`, and adds `ridge` to its diagonal. `scales` become the
/// reciprocals of the columns' norms, or zero where the diagonal is at most `least`. Then
/// `store(k, l, entry)` gets each scaled entry with l < k.
template <class T, class Store>
void scale_to_unit_diagonal(MatrixView<T> gram, double ridge, std::span<double> scales, Store store,
                            double least = 0) {
  for (Index k = 0; k < gram.rows; ++k) {
    const T* const row = gram.row(k);
    const double diagonal = row[k] + ridge;
    const double scale = scales[k] = diagonal > least ? 1 / std::sqrt(diagonal) : 0;
    for (Index l = 0; l < k; ++l) store(k, l, scale * row[l] * scales[l]);
  }
}

}  // namespace hottopixx
