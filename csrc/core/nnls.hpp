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
/// Coordinate descent is the quickest where the columns of W are far from parallel. Where they
/// are alike, as dense nonnegative columns tend to be, those of G⁻¹ often are not, and the dual
/// problem, which has the same form with G⁻¹, is solved instead. If descent is slow either way,
/// the active-set method finishes from its support.
class Nnls {
 public:
  /// `tolerance` bounds the last move of descent, as a share of the target's size.
  Nnls(MatrixView<const double> gram, double tolerance);

  Index size() const { return gram_.rows; }

  /// One thread's workspace. Each array has `size()` entries.
  class Solver {
   public:
    explicit Solver(const Nnls& problem);

    /// Solves from the feasible start in x.
    void solve(const double* b, double* x);

    /// ‖y‖² - ‖y - Wx‖² for any x.
    double explained(const double* b, const double* x);

    /// b += Gx
    void add_gram_product(const double* x, double* b);

    /// gains[k] is the most of ‖y‖² that the first k + 1 columns explain.
    void explained_by_prefixes(const double* b, double* gains);

   private:
    void solve_unit(MatrixView<const double> gram, const double* b, double* x);
    void solve_by_dual(double* x);
    void subtract_product(MatrixView<const double> gram, const double* x, double* y);

    const Nnls& problem_;
    std::vector<double> b_, x_, slope_, terms_;
    std::vector<const double*> rows_;
    std::optional<ActiveSet> active_set_;
  };

  /// Calls `work(solver, target, b, x)` for each of `count` targets on the run's threads, with b
  /// and x as room for one problem.
  template <class Work>
  void for_targets(Run& run, Index count, Work work) const {
    const Index grain = std::clamp<Index>((1 << 14) / size(), 16, 512) / 16 * 16;
    run.for_ranges(count, grain, [&](Range targets) {
      Solver solver(*this);
      std::vector<double> b(size()), x(size());
      for (Index i = targets.begin; i < targets.end; ++i) work(solver, i, b.data(), x.data());
    });
  }

 private:
  Matrix<double> gram_;  // Scaled to a unit diagonal.
  std::vector<double> norms_, inverse_norms_;
  Matrix<double> dual_gram_;  // The inverse of gram_, scaled likewise; empty if not in use.
  std::vector<double> dual_norms_;
  double tolerance_;
};

}  // namespace hottopixx
