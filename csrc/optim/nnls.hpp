// Nonnegative least squares, and the lasso, for many targets that share one Gram matrix.
#pragma once

#include <mutex>
#include <optional>

#include "data/blocks.hpp"
#include "optim/active_set.hpp"
#include "optim/coordinate_descent.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

enum class NnlsMethod {
  /// With few columns in W, targets are solved side by side in vector lanes, by pivoting. With
  /// more, coordinate descent is the quickest if the columns are far from parallel. If they are
  /// alike, as dense nonnegative columns tend to be, those of G⁻¹ often are not, and descent runs
  /// on the dual problem, which has the same form with G⁻¹. Failing that, nearly parallel
  /// columns go straight to Lawson and Hanson's method.
  fastest,
  /// Primal-dual active-set steps, which are those of the semismooth Newton method.
  primal_dual,
  /// Lawson and Hanson's method alone. It cannot cycle, so it also finishes what the others leave.
  active_set,
};

struct NnlsOptions {
  NnlsMethod method = NnlsMethod::fastest;
  double tolerance = 1e-12;  ///< It bounds the last move of descent, as a share of the target.
  /// `solve_rows` then takes each entry as the difference of two nonnegative ones, of which at most
  /// one is ever free. With an l1 penalty, that is the lasso.
  bool is_signed = false;
  double damping = 0;  ///< All correlations shrink by this share, which makes G definite.
};

/// The tolerance for a solution that will be stored as `T`.
template <class T>
inline constexpr double nnls_tolerance = std::is_same_v<T, float> ? 1e-7 : 1e-12;

struct NnlsCounts {
  NnlsCounts& operator+=(const NnlsCounts& more) {
    return *this = {changed + more.changed, safeguarded + more.safeguarded};
  }

  Index changed = 0;      ///< Entries that became zero or ceased to be.
  Index safeguarded = 0;  ///< Targets that Lawson and Hanson's method had to finish.
};

/// Minimises ‖y - Wx‖ over x >= 0, given G = W'W and b = W'y. G may be singular.
class Nnls {
 public:
  explicit Nnls(MatrixView<const double> gram, NnlsOptions options = {});

  /// The number of nonnegative variables.
  Index size() const { return size_; }

  /// One thread's room for a tile of problems: `size()` rows, and a column per target.
  class Tile {
   public:
    Tile(const Nnls& problem, Index targets);

    /// Makes x optimal, from the feasible start in it. Returns how many targets were safeguarded.
    Index solve();

    /// Does what `Nnls::solve_rows` does, for a row per target.
    template <class T>
    NnlsCounts solve_rows(Input<T> products, double l1, MatrixView<T> rows) {
      const Index rank = rows.cols;
      const bool is_signed = problem_.options_.is_signed;
      for (Index t = 0; t < rows.rows; ++t) {
        for (Index k = 0; k < rank; ++k) {
          b(k, t) = products(t, k) - l1;
          x(k, t) = std::max<double>(rows(t, k), 0);
          if (!is_signed) continue;
          b(rank + k, t) = -products(t, k) - l1;
          x(rank + k, t) = std::max<double>(-rows(t, k), 0);
        }
      }
      NnlsCounts counts = {.safeguarded = solve()};
      for (Index t = 0; t < rows.rows; ++t) {
        for (Index k = 0; k < rank; ++k) {
          const auto value = static_cast<T>(x(k, t) - (is_signed ? x(rank + k, t) : 0));
          counts.changed += (value == 0) != (std::exchange(rows(t, k), value) == 0);
        }
      }
      return counts;
    }

    /// b += Gx
    void add_gram_product() { problem_.add_gram_product(1, x, b); }

    /// Returns, per target, ‖y‖² - ‖y - Wx‖² for any x. It uses up b.
    std::span<const double> explained();

    Matrix<double> b, x;  ///< Both start as zeros.

   private:
    // These solve for one scaled target, from and into one_x. They are false if it took Lawson and
    // Hanson's method.
    bool solve_primal(const double* one_b, double* one_x);
    bool solve_dual(const double* one_b, double* one_x);
    bool descend(const double* one_b, double* one_x);
    bool descend_side_by_side();
    bool fills_lanes() const;
    ActiveSet& active_set();

    const Nnls& problem_;
    Matrix<double> unit_b_;
    Buffer<double> dual_b_, per_target_;
    CoordinateDescent<double> descent_;
    CoordinateDescent<float> rough_descent_;
    std::optional<ActiveSet> active_set_, dual_active_set_;
  };

  /// Calls `work(tile, its targets)` on tiles that cover `count` targets, on the run's threads.
  template <class Work>
  void for_tiles(Run& run, Index count, Work work, Site site = Site()) const {
    run.for_ranges(
        count, targets_per_tile(),
        [&](Range targets) {
          Tile tile(*this, targets.size());
          work(tile, targets);
        },
        site);
  }

  /// Makes each row x of `rows` the minimiser of x'Gx / 2 - b'x + l1 * ‖x‖₁, where b is its row of
  /// `products`. It starts from the row's support.
  template <class T>
  NnlsCounts solve_rows(Run& run, Input<T> products, double l1, MatrixView<T> rows) const {
    NnlsCounts total;
    std::mutex adding;
    for_tiles(run, rows.rows, [&](Tile& tile, Range some) {
      const NnlsCounts counts =
          tile.solve_rows(products.slice_rows(some), l1, rows.slice_rows(some));
      const std::lock_guard lock(adding);
      total += counts;
    });
    return total;
  }

  /// gains[k] becomes the most of ‖y‖² that the first k + 1 columns explain, for one target.
  void explained_by_prefixes(const double* b, double* gains) const;

 private:
  Index targets_per_tile() const;
  bool pivots() const;
  bool may_go_side_by_side() const;
  void consider_dual();
  bool has_dual() const { return dual_.unit.rows > 0; }

  /// y += factor * G * x
  void add_gram_product(double factor, MatrixView<const double> x, MatrixView<double> y) const;

  /// A matrix with a unit diagonal. Empty columns pad it to whole cache lines, so that no kernel
  /// meets a ragged or misaligned row.
  struct Correlations {
    Correlations() = default;
    Correlations(MatrixView<const double> gram, bool is_signed, double damping);

    Matrix<double> unit;
    std::vector<double> norms, scales;  ///< Those of the columns, and their reciprocals.
    bool is_nonnegative = false;
  };

  const Correlations& descended() const { return has_dual() ? dual_ : primal_; }

  NnlsOptions options_;
  Index size_;
  bool is_incoherent_ = false;       // The columns are far from parallel, so that descent is quick.
  bool is_nearly_parallel_ = false;  // Descent would crawl.
  Correlations primal_;
  Correlations dual_;  // These are of the inverse, and empty if it is not in use.
  // Descent takes half as long on this copy, so it is used where the tolerance allows.
  Matrix<float> rough_;
};

}  // namespace hottopixx
