// A half step: one quadratic program per row of a factor, all with the same Hessian.
#pragma once

#include "core/factor.hpp"

namespace hottopixx {

struct HalfStep {
  Index changed = 0;      ///< Entries that joined or left their row's active set.
  Index safeguarded = 0;  ///< Rows on which the Newton steps did not settle.
};

/// Makes each row x the minimiser of x'Hx / 2 - b'x + `shrinkage` * ‖x‖₁, over x >= 0 unless
/// `is_signed`, by primal-dual active-set steps from the sets that it has. They can cycle, and then
/// Lawson and Hanson's method, which cannot, finishes the row.
template <class T>
HalfStep newton_half_step(Run& run, MatrixView<const double> hessian, Input<T> b, double shrinkage,
                          bool is_signed, MatrixView<T> x);

}  // namespace hottopixx
