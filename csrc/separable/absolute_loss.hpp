// The l1 loss of X ≈ X[:, anchors] · H and its subgradient: the engine's inner loop.
#pragma once

#include <span>
#include <vector>

#include "core/excerpt.hpp"

namespace hottopixx {

template <class T>
class AbsoluteLoss {
 public:
  AbsoluteLoss(Index features, std::span<const Index> anchors);

  /// Starts the sums afresh for coefficients `h`, anchors x features, which must not be negative.
  void start(MatrixView<const T> h, bool with_direction);
  void add(Run& run, const Block<T>& block);
  void finish(Run& run);

  /// The three steps above over all the data.
  void measure(Run& run, const BlockSource<T>& data, MatrixView<const T> h, bool with_direction);

  /// Per feature, the sum of its absolute residuals.
  std::span<const double> losses() const { return losses_; }

  /// W' sign(X - WH), the negative of a subgradient.
  MatrixView<const T> direction() const { return direction_; }

 private:
  void add_dense(Run& run, MatrixView<const T> x);
  template <class I>
  void add_sparse(Run& run, SparseView<T, I> x);

  Excerpt<T> w_;
  MatrixView<const T> h_;
  bool with_direction_ = false;
  bool direction_is_stale_ = false;
  Matrix<T> direction_;
  std::vector<double> losses_;
  std::vector<double> sparse_masses_;  // Per anchor, over the sparse blocks; empty if none.
  Buffer<T> signs_;
};

}  // namespace hottopixx
