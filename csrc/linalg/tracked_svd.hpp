// The leading singular triplets of a low-rank matrix plus a residual, tracked from step to step.
#pragma once

#include "data/observations.hpp"
#include "linalg/factor_algebra.hpp"
#include "linalg/residual.hpp"

namespace hottopixx {

/// Lowers falling singular values by `amount`, and keeps at most `most_rank` of them.
inline void shrink_values(std::span<double> values, double amount, Index most_rank) {
  for (Index k = 0; k < std::ssize(values); ++k)
    values[k] = k < most_rank ? std::max(0.0, values[k] - amount) : 0;
}

/// A matrix that changes little between iterations needs no new SVD each time. One step of subspace
/// iteration from its last right singular vectors keeps up with it.
template <class T>
class TrackedSvd {
 public:
  /// Gives the product of S, or of S' for `by_column`, with a factor.
  using Product = std::function<Factor<T>(Side side, const Factor<T>& with)>;

  /// It starts as zero, with random right vectors. It checks its memory, beside that of any
  /// `observed` entries, whenever it grows.
  TrackedSvd(Run& run, Index rows, Index cols, Index size, const Observations<T>* observed);

  TrackedSvd(const TrackedSvd& other)
      : run_(other.run_),
        observed_(other.observed_),
        factors_(copy_of(other.factors_)),
        values_(other.values_) {}
  TrackedSvd(TrackedSvd&&) = default;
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

  /// Becomes zero, with its directions turned toward the leading ones of S. Returns an estimate of
  /// the spectral norm of S, from below.
  double align_with(const Product& product, int steps);

  /// Tracks that many directions from now on: the leading ones, and then random ones.
  void resize(Index size);

  /// Stays a few directions wider than `rank`, which will never pass `most_rank`.
  void suit_width(Index most_rank, Index rank);

  /// Becomes the product of two factors, which have no more columns than it tracks.
  void assign(const FactorPair<T>& pair);

  /// Becomes the matrix that has that row everywhere, and tracks one direction.
  void set_rows(std::span<const double> row);

  /// Adds `scale` times its product, or its transpose's for `by_column`, with a factor.
  void add_times(Side side, double scale, const Factor<T>& with, Factor<T>& sum) const;

  /// U and V, each times the roots of the values that are not zero, in `fewest` columns or more.
  FactorPair<T> balanced(Index fewest = 1) const;

 private:
  std::reference_wrapper<Run> run_;
  const Observations<T>* observed_;
  FactorPair<T> factors_;
  std::vector<double> values_;
};

}  // namespace hottopixx
