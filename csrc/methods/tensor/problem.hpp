// What the CP solvers work on: the tensor scaled to unit norm, and the objective in those units.
#pragma once

#include "hottopixx/cp.hpp"
#include "methods/tensor/mode_rules.hpp"
#include "optim/stopping.hpp"

namespace hottopixx {

/// The residual is never formed: the objective is ‖X‖² / 2 - <MTTKRP, A> + ‖model‖² / 2, and the
/// factors' Gram matrices give the last.
class CpProblem {
 public:
  CpProblem(Run& active_run, const Tensor& given, const CpOptions& chosen);

  /// Takes note of one factor, or of all, as it is now.
  void update_gram(const ModeFactors& factors, Index mode);
  void update_grams(const ModeFactors& factors);

  const Matrix<double>& gram(Index mode) const { return grams_[mode]; }
  /// The entrywise product of the Gram matrices of all modes but one, or of all for -1, with the
  /// ridge.
  Matrix<double> hessian(Index mode) const;

  /// From the last mode's MTTKRP, with the Gram matrices up to date.
  double objective(const ModeFactors& factors, MatrixView<const double> product) const;
  double penalty(const ModeFactors& factors) const;
  /// The ridge's part of the objective.
  double ridge_penalty() const;

  /// The objective, and its gradient laid out as the factors are.
  double evaluate(const ModeFactors& factors, double* gradient);

  /// Records an iteration, and judges whether the error has levelled.
  Verdict record(double objective);
  /// The iterations go on from another point. Until they do better, the history repeats its last.
  void resume();
  /// Forgets the iterations, for another start.
  void restart();
  bool goes_on() const { return std::ssize(history) < options.max_iter && !run.stopped(); }

  bool is_fixed(Index mode) const { return rules[mode].fixed.data; }
  double fitted_modes() const {
    return static_cast<double>(
        std::ranges::count_if(rules, [](const ModeRule& rule) { return !rule.fixed.data; }));
  }
  bool has_fixed() const { return fitted_modes() < static_cast<double>(rules.size()); }

  /// An objective in the caller's units.
  double unscaled(double objective) const {
    return objective / tensor->scale / (options.loss == CpLoss::squared ? tensor->scale : 1);
  }

  /// For the Poisson loss, errors are relative to this.
  void measure_against(double size);

  Run& run;
  const CpOptions& options;
  const Shape& shape;
  const std::vector<ModeRule> rules;
  const std::unique_ptr<Contraction> tensor;
  std::vector<double> l1;
  std::vector<double> history;  ///< Of this start.
  Index spacer_steps = 0;

 private:
  std::vector<Matrix<double>> grams_;
  Levelling levelling_;
  double to_beat_ = HUGE_VAL;
};

/// The thesis's measure.
double optimality(std::span<const double> x, std::span<const double> gradient);

/// Per mode and component, what the column must be multiplied by to make the spacer's norms equal.
/// Where every mode has a penalty, it is the penalised norms that become equal.
Matrix<double> balancing_scales(const CpProblem& problem, const ModeFactors& factors,
                                Spacer spacer);

/// Replaces the component that the others would miss least by the best rank-one term of the
/// residual, if that promises more. False if it has changed nothing.
bool exchange_weakest(CpProblem& problem, ModeFactors& factors, double objective);

void start_at_random(CpProblem& problem, ModeFactors& factors);
void start_from(const CpProblem& problem, std::span<const MatrixView<const double>> start,
                ModeFactors& factors);

Verdict solve_all_at_once(CpProblem& problem, ModeFactors& factors);
Verdict solve_by_modes(CpProblem& problem, CpSolver solver, ModeFactors& factors);

/// A tensor's nonzeros and gaps, which must not be negative.
class Counts {
 public:
  explicit Counts(const Tensor& given);
  Tensor tensor;  ///< It is sparse.

 private:
  std::vector<double> values_;
  std::vector<std::vector<std::int32_t>> indices_;
};

/// With `is_random`, it may try other random starts too. `objective` becomes that of the result.
Verdict solve_poisson(CpProblem& problem, ModeFactors& factors, bool is_random, double& objective);

}  // namespace hottopixx
