// Dense tensors of the size of a core.
#pragma once

#include "methods/tensor/contraction.hpp"

namespace hottopixx {

struct SmallTensor {
  explicit SmallTensor(Shape lengths)
      : shape(std::move(lengths)), entries(volume(shape, {0, order()})) {}

  Index order() const { return std::ssize(shape); }
  Index after(Index mode) const { return volume(shape, {mode + 1, order()}); }

  /// Calls `visit(the index in that mode, the entry)` on all entries.
  template <class Visit>
  void for_slices(Index mode, Visit visit) {
    const Index run = after(mode);
    for (std::size_t e = 0; e < entries.size();) {
      for (Index k = 0; k < shape[mode]; ++k) {
        for (Index a = 0; a < run; ++a) visit(k, entries[e++]);
      }
    }
  }

  /// The n-mode product.
  SmallTensor times(MatrixView<const double> matrix, Index mode) const {
    Shape lengths = shape;
    lengths[mode] = matrix.rows;
    SmallTensor product(lengths);
    const Index before = volume(shape, {0, mode}), run = after(mode);
    if (run == 1) {
      gemm(1.0, {entries.data(), before, matrix.cols}, matrix.transposed(), 0.0,
           {product.entries.data(), before, matrix.rows});
      return product;
    }
    for (Index b = 0; b < before; ++b) {
      gemm(1.0, matrix, {&entries[b * matrix.cols * run], matrix.cols, run}, 0.0,
           {&product.entries[b * matrix.rows * run], matrix.rows, run});
    }
    return product;
  }

  /// The tensor whose mode k is this one's `modes[k]`.
  SmallTensor permuted(const Indices& modes) const {
    SmallTensor result(take(shape, modes));
    Shape place(modes.size()), steps;
    for (const Index mode : modes) steps.push_back(after(mode));
    const Index length = result.shape.back(), step = steps.back();
    for (Index from = 0, to = 0; to < std::ssize(entries); to += length) {
      for (Index a = 0; a < length; ++a) result.entries[to + a] = entries[from + a * step];
      for (Index k = order() - 2; k >= 0; --k) {
        from += steps[k];
        if (++place[k] < result.shape[k]) break;
        from -= steps[k] * std::exchange(place[k], 0);
      }
    }
    return result;
  }

  /// With a row for each index of the first mode.
  MatrixView<double> unfolded() { return {entries.data(), shape[0], after(0)}; }

  Shape shape;
  std::vector<double> entries;
};

}  // namespace hottopixx
