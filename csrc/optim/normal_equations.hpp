// The Gram matrix and the products of each line's own least-squares problem.
#pragma once

#include "data/observations.hpp"

namespace hottopixx {

/// Gives the normal equations of consecutive lines, each on its own observed entries.
template <class T>
class NormalEquations {
 public:
  /// On the dense path the sums of a strip of lines are matrix products, with the gaps weighted by
  /// zero. Otherwise each line gathers its rows of `others`.
  NormalEquations(const Lines<T>& lines, const Factor<T>& others, Range own, bool is_dense);

  /// The lines that the dense path takes at once at that rank.
  static Index strip_lines(Index rank, Index others);

  /// Makes `gram` and `products` those of a line, and returns its energy. Lines must come in order.
  double sum_up(Index line);

  /// Adds a square matrix with contiguous rows to the last line's Gram matrix.
  void add_to_gram(const double* square) {
    for (Index k = 0; k < sums_.cols; ++k) {
      for (Index l = 0; l <= k; ++l) sums_(k, l) += static_cast<T>(square[k * sums_.cols + l]);
    }
  }

  /// Only its lower triangle is meant.
  MatrixView<const T> gram() const { return sums_.slice_rows({0, sums_.cols}); }
  const T* products() const { return sums_.row(sums_.cols); }

 private:
  double gather(Index line);
  void multiply(Range strip);

  const Lines<T>& lines_;
  const Factor<T>& others_;
  Range own_;
  bool is_dense_;
  Factor<T> sums_;  // The products stand below the Gram matrix.
  Range strip_;
  Factor<T> triangles_, strip_products_;  // These have a row per line of the strip.
  std::vector<double> energies_;
};

}  // namespace hottopixx
