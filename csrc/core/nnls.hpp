// Nonnegative least squares for many targets that share one Gram matrix.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/active_set.hpp"
#include "core/run.hpp"

namespace hottopixx {

/// Minimises ‖y - Wx‖ over x >= 0, given G = W'W and b = W'y. G may be singular.
///
/// With few columns in W, targets are solved side by side in vector lanes, by pivoting. With more,
/// coordinate descent is the quickest if the columns are far from parallel. If they are alike, as
/// dense nonnegative columns tend to be, those of G⁻¹ often are not, and descent runs on the dual
/// problem, which has the same form with G⁻¹. The active-set method finishes whatever is left.
class Nnls {
 public:
  /// `tolerance` bounds the last move of descent, as a share of the target's size.
  Nnls(MatrixView<const double> gram, double tolerance);

  Index size() const { return size_; }

  /// One thread's room for a tile of problems: `size()` rows, and a column per target.
  class Tile {
   public:
    Tile(const Nnls& problem, Index targets);

    /// Makes x optimal, from the feasible start in it.
    void solve();

    /// b += Gx
    void add_gram_product() { problem_.add_gram_product(1, x, b); }

    /// Per target, ‖y‖² - ‖y - Wx‖² for any x. It uses up b.
    std::span<const double> explained();

    Matrix<double> b, x;  ///< Both start as zeros.

   private:
    // These two solve for one_b_, from and into one_x_.
    void solve_one(MatrixView<const double> gram, bool descends);
    void solve_one_by_dual();

    const Nnls& problem_;
    Matrix<double> unit_b_;
    Buffer<double> one_b_, one_x_, slope_, per_target_;
    std::optional<ActiveSet> active_set_;
  };

  /// Calls `work(tile, its targets)` on tiles that cover `count` targets, on the run's threads.
  template <class Work>
  void for_tiles(Run& run, Index count, Work work) const {
    // An odd number of cache lines per row keeps the columns out of each other's cache sets.
    const Index lines = std::clamp<Index>(256 / size(), 2, 32) | 1;
    run.for_ranges(count, 8 * lines, [&](Range targets) {
      Tile tile(*this, targets.size());
      work(tile, targets);
    });
  }

  /// Makes each row of x optimal for its row of b less `shift`, from its support.
  template <class T>
  void solve_rows(Run& run, MatrixView<const T> b, double shift, MatrixView<T> x) const {
    for_tiles(run, x.rows, [&](Tile& tile, Range some) {
      for (Index t = 0; t < some.size(); ++t) {
        for (Index k = 0; k < size_; ++k) {
          tile.b(k, t) = b(some.begin + t, k) - shift;
          tile.x(k, t) = x(some.begin + t, k);
        }
      }
      tile.solve();
      for (Index t = 0; t < some.size(); ++t) {
        for (Index k = 0; k < size_; ++k) x(some.begin + t, k) = static_cast<T>(tile.x(k, t));
      }
    });
  }

  /// gains[k] becomes the most of ‖y‖² that the first k + 1 columns explain, for one target.
  void explained_by_prefixes(const double* b, double* gains) const;

 private:
  /// y += factor * G * x
  void add_gram_product(double factor, MatrixView<const double> x, MatrixView<double> y) const;

  Index size_;
  Matrix<double> gram_;  // Scaled to a unit diagonal.
  std::vector<double> norms_, inverse_norms_;
  Matrix<double> dual_gram_;  // The inverse of gram_, scaled likewise; empty if not in use.
  std::vector<double> dual_norms_;
  double tolerance_;
};

}  // namespace hottopixx
