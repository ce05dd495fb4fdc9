// Improving the rows of one factor for a fixed other factor, under the Frobenius loss.
#pragma once

#include "core/factor.hpp"
#include "kernels/kernels.hpp"
#include "nmf/problem.hpp"

namespace hottopixx {

/// Each row x has the objective x'Gx / 2 - b'x plus the penalty, where G is the other factor's Gram
/// matrix, and b the product of the data's row with the other factor.
template <class T>
class RowUpdate {
 public:
  /// `sweeps` and `order` are those of hals.
  RowUpdate(NmfSolver solver, MatrixView<const T> gram, Penalty penalty, Index sweeps,
            const Indices& order);

  /// Updates rows of a factor, and clears their b for the next products. Returns the sum of b'x.
  double apply(Run& run, MatrixView<T> b, MatrixView<T> x) const;

 private:
  void apply_here(MatrixView<T> b, MatrixView<T> x) const;

  NmfSolver solver_;
  Factor<T> matrix_;  // hals: the couplings. mu: G with the l2 penalty. als: its pseudo-inverse.
  std::vector<T> scales_;
  std::vector<std::int32_t> places_;
  HalsSystem<T> system_;
};

}  // namespace hottopixx
