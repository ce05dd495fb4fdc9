// The l1 loss of X ≈ X[:, anchors] · H and its subgradient: the engine's inner loop.
#pragma once

#include <span>
#include <vector>

#include "data/excerpt.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

template <class T>
class AbsoluteLoss {
 public:
  AbsoluteLoss(Index features, std::span<const Index> anchors);

  /// Starts the sums afresh for coefficients `h`, anchors x features, which must not be negative.
  void start(MatrixView<const T> h, bool with_direction);
  void add(Run& run, const Block<T>& block);
  void finish(Run& run);

  /// Per feature, the sum of its absolute residuals.
  std::span<const double> losses() const { return losses_; }

  /// W' sign(X - WH), the negative of a subgradient.
  MatrixView<const T> direction() const { return direction_; }

 private:
  template <class>
  friend struct MeasureAbsoluteLoss;

  void add_dense(Run& run, MatrixView<const T> x);
  template <class I>
  void add_sparse(Run& run, SparseView<T, I> x);

  Excerpt<T> w_;
  MatrixView<const T> h_;
  bool with_direction_ = false;
  bool direction_was_used_ = false;
  bool direction_is_stale_ = false;
  Matrix<T> direction_;
  std::vector<double> losses_;
  std::vector<double> sparse_masses_;  // Per anchor, over the sparse blocks; empty if none.
  Buffer<T> signs_;
};

/// The three steps over all the data. Its reply can be used again for the same anchors.
template <class T>
struct MeasureAbsoluteLoss {
  static constexpr std::string_view name = "absolute";
  static constexpr bool has_state = false;

  std::span<const Index> anchors;
  MatrixView<const T> h;
  bool with_direction;

  auto request() { return std::tie(anchors, h, with_direction); }
  void run(Part<T>& part, AbsoluteLoss<T>& loss) const;
  AbsoluteLoss<T> blank(Index features) const { return {features, anchors}; }
  auto sums(AbsoluteLoss<T>& loss) const {
    return std::tuple(MatrixView<double>{loss.losses_.data(), 1, std::ssize(loss.losses_)},
                      loss.direction_.slice_rows({0, with_direction ? h.rows : 0}));
  }
};

}  // namespace hottopixx
