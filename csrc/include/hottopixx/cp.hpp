// Nonnegative CP: a tensor as a sum of outer products of nonnegative vectors.
#pragma once

#include <optional>

#include "hottopixx/errors.hpp"
#include "hottopixx/tensor.hpp"

namespace hottopixx {

enum class CpSolver {
  automatic,    ///< hals, and from a random start exchanges of components that it has wasted.
  all_at_once,  ///< Flores Garrido's bound-constrained limited-memory BFGS on all the factors.
  hals,         ///< Coordinate descent on a mode at a time, with extrapolation.
  als,          ///< Exact nonnegative least squares on a mode at a time.
  mu,           ///< Multiplicative updates.
};

enum class CpLoss {
  squared,
  /// The Kullback-Leibler divergence, by Newton steps on the nonzeros. The solver is `automatic`.
  poisson,
};

/// What a spacer step makes equal across the modes: the l1 or l2 norms of the whole factors, or
/// those of each component's columns.
enum class Spacer { none, matrix_l1, matrix_l2, column_l1, column_l2 };

/// The objective is half the squared error, or the divergence, on the entries that are not NaN,
/// plus for each mode its `l1` times the sum of its factor, plus `ridge` times half the sum of the
/// components' squared norms.
struct CpOptions {
  Index n_components = 0;
  CpSolver solver = CpSolver::automatic;
  std::vector<double> l1 = {};        ///< One per mode, or none.
  Index n_init = 1;                   ///< Random starts, of which the best is kept.
  Spacer spacer = Spacer::column_l2;  ///< These three are for all_at_once.
  Index spacer_interval = 25;
  Index memory = 8;   ///< Pairs of steps and changes of the gradient.
  double tol = 1e-5;  ///< 0 runs all `max_iter` iterations.
  Index max_iter = 10000;
  RunOptions run = {};
  CpLoss loss = CpLoss::squared;
  std::vector<ModeRule> modes = {};  ///< One per mode, or none. Only hals and als take signs.
  double ridge = 0;  ///< It has no unit, and needs the squared loss. From 0.001 to 0.1 suits gaps.
};

struct CpSummary : Summary {
  std::string_view solver;
  /// The thesis's measure, for the tensor scaled to unit norm: the largest entry of the projected
  /// gradient, over the largest of the factors if that is above one. It is NaN for the Poisson
  /// loss, and with a free or fixed mode.
  double optimality = 0;
  Index missing = 0;
  Index spacer_steps = 0;                ///< That were accepted.
  std::vector<double> start_objectives;  ///< Where each start ended. The history is the best's.
};

struct CpResult {
  std::vector<double> weights;          ///< Falling, unless a factor is fixed.
  std::vector<Matrix<double>> factors;  ///< Their columns have unit length, but for a fixed one.
  double relative_error = 0;
  double objective = 0;
  CpSummary summary;
};

/// The tensor may have negative noise. It is read where it lies, in either precision. Floats are
/// multiplied as floats while the error is far above their rounding. A `start` has a factor per
/// mode.
CpResult fit_nonnegative_cp(const Tensor& tensor, const CpOptions& options,
                            std::span<const MatrixView<const double>> start = {});

struct LassoOptions {
  std::optional<double> penalty = {};  ///< By default chosen by cross-validation on the values.
  RunOptions run = {};
};

struct LassoResult {
  std::vector<double> coefficients;
  double penalty = 0;
};

/// Minimises ‖atoms · x - values‖² / 2 + penalty * ‖x‖₁, exactly. Inpainting does that with the
/// rows of a basis for the pixels that are known.
LassoResult fit_lasso(MatrixView<const double> atoms, std::span<const double> values,
                      const LassoOptions& options = {});

}  // namespace hottopixx
