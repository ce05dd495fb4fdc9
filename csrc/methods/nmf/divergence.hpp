// The beta-divergence of a block from a * b', and the two sums of its multiplicative update.
#pragma once

#include "methods/nmf/problem.hpp"

namespace hottopixx {

/// With P = a * b', `above` gets (X ∘ P^(β-2)) * b added, and `below` gets P^(β-1) * b. Both have
/// the shape of a. Either may be left empty, and for β = 1, where it is the sums of b, `below` must
/// be.
template <class T>
struct UpdateSums {
  MatrixView<T> above = {};
  MatrixView<T> below = {};
};

template <class T>
class Divergence {
 public:
  Divergence(Run& run, BetaDivergence<T> loss) : run_(run), loss_(loss) {}

  /// Adds to the sums, and returns the block's divergence if `with_loss`. On a sparse block with β
  /// of 1 or 2, it touches the stored entries only. Otherwise it works on one tile at a time.
  /// All the calls that ask for the loss must have the same b.
  double operator()(const Block<T>& x, Input<T> a, Input<T> b, UpdateSums<T> sums,
                    bool with_loss) const;

 private:
  template <class View>
  double by_tiles(const View& x, Range rows, Input<T> a, Input<T> b, UpdateSums<T> sums,
                  bool with_loss) const;
  template <class I>
  double by_entries(SparseView<T, I> x, Range rows, Input<T> a, Input<T> b, MatrixView<T> above,
                    bool with_loss) const;

  Run& run_;
  BetaDivergence<T> loss_;
  mutable std::vector<double> moments_of_b_;
};

/// Measures all the data, in one pass. The penalty is that of both factors.
template <class T>
Measured measure_fit(NmfProblem<T>& problem, double beta);

}  // namespace hottopixx
