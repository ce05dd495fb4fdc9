// The solvers that improve one mode's factor at a time.
#include "core/nnls.hpp"
#include "core/row_update.hpp"
#include "tensor/problem.hpp"

namespace hottopixx {
namespace {

class ModeUpdates {
 public:
  ModeUpdates(CpProblem& problem, CpSolver solver, ModeFactors& factors)
      : problem_(problem), solver_(solver), factors_(factors) {
    problem.update_grams(factors);
  }

  /// Updates each factor, and shows all but the last to `carry_on(mode)` before the next sees it.
  /// Returns the objective.
  template <class CarryOn>
  double sweep(CarryOn carry_on) {
    MatrixView<double> product;
    for (Index n = 0; n < factors_.order(); ++n) {
      product = factors_.modes[n];
      product.data = room_.reserve(product.rows * product.row_stride);
      problem_.tensor->product(n, factors_, product);
      update(n, product);
      if (n + 1 < factors_.order()) carry_on(n);
      problem_.update_gram(factors_, n);
    }
    return problem_.objective(factors_, product);
  }

 private:
  void update(Index mode, MatrixView<double> product) const {
    const Matrix<double> hessian = problem_.hessian(mode);
    const MatrixView<double> factor = factors_.modes[mode];
    if (solver_ == CpSolver::als)
      return Nnls(hessian, 1e-12)
          .solve_rows<double>(problem_.run, product, problem_.l1[mode], factor);
    const RowUpdate<double> update(
        solver_ == CpSolver::hals ? RowRule::hals : RowRule::mu, hessian, {problem_.l1[mode]},
        affordable_sweeps(problem_.tensor->work, factors_.rows, factor.cols),
        indices_below(factor.cols));
    update.apply(problem_.run, product, factor);
  }

  CpProblem& problem_;
  CpSolver solver_;
  ModeFactors& factors_;
  Buffer<double> room_;
};

/// Ang, Cohen and Gillis's extrapolation with restarts. Each factor is carried on along its last
/// move before the next is updated. The objective may rise, so the best point is kept.
bool solve_with_extrapolation(CpProblem& problem, ModeFactors& factors) {
  ModeUpdates updates(problem, CpSolver::hals, factors);
  ModeFactors plain(problem.shape, factors.cols), best(problem.shape, factors.cols);
  plain.assign(factors);
  best.assign(factors);
  double weight = 0, ceiling = 1, last = HUGE_VAL, least = HUGE_VAL;
  const auto carry_on = [&](Index mode) {
    double *const ahead = factors.modes[mode].data, *const before = plain.modes[mode].data;
    problem.run.for_ranges(problem.shape[mode] * factors.row_stride, 1 << 15, [=](Range some) {
      for (Index e = some.begin; e < some.end; ++e) {
        const double reached = ahead[e];
        ahead[e] = std::max(0.0, reached + weight * (reached - std::exchange(before[e], reached)));
      }
    });
  };

  bool has_converged = false;
  while (problem.goes_on() && !has_converged) {
    const double objective = updates.sweep(carry_on);
    if (objective <= least) least = objective, best.assign(factors);
    carry_on(factors.order() - 1);
    if (objective > std::exchange(last, objective)) {
      factors.assign(plain);
      problem.update_grams(factors);
      ceiling = std::exchange(weight, weight / 1.5);
    } else {
      problem.update_gram(factors, factors.order() - 1);
      weight = weight > 0 ? std::min(ceiling, weight * 1.05) : 0.5;
      ceiling = std::min(1.0, ceiling * 1.01);
    }
    has_converged = problem.record(least);
  }
  factors.assign(best);
  return has_converged;
}

}  // namespace

bool solve_by_modes(CpProblem& problem, CpSolver solver, ModeFactors& factors) {
  if (solver == CpSolver::hals) return solve_with_extrapolation(problem, factors);
  ModeUpdates updates(problem, solver, factors);
  while (problem.goes_on()) {
    if (problem.record(updates.sweep([](Index) {}))) return true;
  }
  return false;
}

}  // namespace hottopixx
