// Lawson and Hanson's method for one nonnegative least-squares problem, from its Gram matrix.
#pragma once

#include <span>
#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Minimises x'Gx / 2 - b'x over x >= 0, exactly, for a semidefinite G with a unit diagonal.
/// The Cholesky factor of G on the support is updated as coordinates come and go, so that each
/// change costs the support's size squared. A column in the span of the support stays out.
class ActiveSet {
 public:
  explicit ActiveSet(MatrixView<const double> gram);

  /// Takes up the problem with the right-hand side `b`, from the support of the feasible `x`.
  /// Both arrays have an entry per coordinate, and stay in use until the next start.
  /// Only the first `count` coordinates may be in that support.
  void start(const double* b, double* x, Index count);

  /// Makes x optimal over its first `count` coordinates. `count` may grow from call to call.
  void optimize(Index count);

  /// Does both, for all the coordinates.
  void solve(const double* b, double* x) {
    start(b, x, gram_.rows);
    optimize(gram_.rows);
  }

  /// Primal-dual active-set steps from the feasible `x`: each solves on the free set, and then
  /// moves every coordinate that is on the wrong side at once. They are few, but can cycle. True if
  /// the sets stopped changing, and x is optimal; otherwise it is only feasible.
  bool exchange(const double* b, double* x);

  /// The minimum with no bounds, on its own. Coordinates in the span of earlier ones are zero.
  void solve_unconstrained(const double* b, double* x);

  /// b'x, the part of the target's energy that x explains.
  double explained() const;

 private:
  void take_up(const double* b, double* x);
  bool append(Index coordinate);
  void remove(Index place);
  void descend_to_face_minimum();
  void update_slope(Index from = 0);

  static constexpr Index first_capacity = 136;  // Of the factor, which grows with the support.

  MatrixView<const double> gram_;
  Matrix<double> lower_;  // The factor L, with reciprocals on its diagonal.
  std::vector<Index> support_;
  std::vector<double> solved_;  // L⁻¹ b on the support.
  std::vector<double> slope_;   // b - Gx
  std::vector<double> work_, sines_;
  std::vector<const double*> rows_;
  const double* b_ = nullptr;
  double* x_ = nullptr;
  double tolerance_ = 0;
  Index in_view_ = 0;  // The slope is kept for the coordinates below this.
};

}  // namespace hottopixx
