// Coordinate descent for one nonnegative least-squares problem, from its Gram matrix.
#pragma once

#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Minimises x'Gx / 2 - b'x over x >= 0, for a semidefinite G with a unit diagonal. It is quick if
/// the columns are far from parallel, and gives up if it finds that they are not.
template <class T>
class CoordinateDescent {
 public:
  /// `tolerance` bounds the last move, as a share of the largest entry of b. `is_nonnegative` says
  /// that G has no negative entry, so that a coordinate whose b is not positive can never rise.
  CoordinateDescent(MatrixView<const T> gram, bool is_nonnegative, double tolerance)
      : gram_(gram),
        is_nonnegative_(is_nonnegative),
        tolerance_(tolerance),
        slope_(gram.rows + 16) {}

  /// Improves the feasible x. False if it gave up, and x is still no more than feasible.
  ///
  /// The solution of a large problem is mostly zeros. So the sweeps keep to a focus of coordinates
  /// that are positive or nearly so, whose part of G stays in cache, and the rest are only checked.
  bool solve(const T* b, T* x);

  /// The same for a target per column of b and x, of which there are at most `side_by_side`. Its
  /// cost does not fall with the zeros in x, and is far lower unless nearly all are.
  bool solve_side_by_side(MatrixView<const double> b, MatrixView<double> x);

 private:
  bool has_settled(double move, double last_move) const;
  template <class Sweep>
  bool repeat(Sweep sweep, Index thrift = 1) const;
  void update_slope(const T* b, const T* x);
  void choose_focus(const T* b, const T* x);
  bool solve_in_focus(T* x);

  MatrixView<const T> gram_;
  bool is_nonnegative_;
  double tolerance_;
  double scale_ = 0;  // The largest size of an entry of b.
  Buffer<T> slope_;   // b - Gx, with room to round its length up to a cache line.
  std::vector<Index> focus_;
  std::vector<T*> rows_;  // Of G within the focus, each gathered when it is first needed.
};

/// y -= G x, at a cost that follows the nonzeros of x.
template <class T>
void subtract_product(MatrixView<const T> gram, const T* x, T* y);

}  // namespace hottopixx
