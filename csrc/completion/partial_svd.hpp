// The leading singular triplets of a low-rank matrix plus a residual, tracked from step to step.
#pragma once

#include "completion/residual.hpp"

namespace hottopixx {

/// A matrix that changes little between iterations needs no new SVD each time. One step of subspace
/// iteration from its last right singular vectors keeps up with it.
template <class T>
class TrackedSvd {
 public:
  /// Gives the product of S, or of S' for `by_column`, with a factor.
  using Product = std::function<Factor<T>(Side side, const Factor<T>& with)>;

  /// It starts as zero, with random right vectors.
  TrackedSvd(Run& run, Index rows, Index cols, Index size);

  TrackedSvd(const TrackedSvd& other)
      : run_(other.run_),
        factors_{copy_of(other.factors_[by_row]), copy_of(other.factors_[by_column])},
        values_(other.values_) {}
  TrackedSvd& operator=(TrackedSvd&&) = default;

  /// U times the values, and V. Columns whose value is zero still track the next directions.
  const FactorPair<T>& factors() const { return factors_; }
  const std::vector<double>& values() const { return values_; }
  Index rank() const {
    return std::ranges::count_if(values_, [](double value) { return value > 0; });
  }

  /// Becomes the leading part of `kept` times itself plus `step` times S, with `map` applied to its
  /// singular values.
  void update(double kept, double step, const Product& product,
              const std::function<void(std::span<double>)>& map);

  /// Tracks that many directions from now on: the leading ones, and then random ones.
  void resize(Index size);

  /// U and V, each times the roots of the values that are not zero; one column at least.
  FactorPair<T> balanced() const;

 private:
  std::reference_wrapper<Run> run_;
  FactorPair<T> factors_;
  std::vector<double> values_;
};

}  // namespace hottopixx
