// The beta-divergence of a block from a * b', and the two sums of its multiplicative update.
#pragma once

#include "nmf/problem.hpp"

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
  /// `mean` is that of the data. A fitted value counts as at least a tiny share of it.
  Divergence(Run& run, double beta, double mean);

  /// Adds to the sums, and returns the block's divergence if `with_loss`. On a sparse block with β
  /// of 1 or 2, it touches the stored entries only. Otherwise it works on one tile at a time.
  /// All the calls that ask for the loss must have the same b.
  double operator()(const Block<T>& x, MatrixView<T> a, MatrixView<T> b, UpdateSums<T> sums,
                    bool with_loss) const;

 private:
  template <class View>
  double by_tiles(const View& x, Range rows, MatrixView<T> a, MatrixView<T> b, UpdateSums<T> sums,
                  bool with_loss) const;
  template <class I>
  double by_entries(SparseView<T, I> x, Range rows, MatrixView<T> a, MatrixView<T> b,
                    MatrixView<T> above, bool with_loss) const;

  Run& run_;
  T beta_;
  T floor_;
  mutable std::vector<double> moments_of_b_;
};

struct Measured {
  double divergence;
  double penalty;  ///< Of both factors.
};

/// Over all the data, from one pass.
template <class T>
Measured measure_fit(NmfProblem<T>& problem, double beta);

}  // namespace hottopixx
