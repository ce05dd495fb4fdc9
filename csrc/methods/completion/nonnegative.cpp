// Nonnegative completion from end to end.
#include "methods/completion/adm.hpp"
#include "methods/completion/alternation.hpp"
#include "methods/completion/leap.hpp"
#include "methods/completion/selection.hpp"
#include "runtime/names.hpp"

namespace hottopixx {

template <class T>
CompletionResult<T> fit_nonnegative_completion(const Incomplete<T>& data,
                                               const NonnegativeCompletionOptions& options) {
  if (options.ridge) require_nonnegative("ridge", *options.ridge);
  Fitting<T> fitting(data, options, 6, options.ridge.has_value());
  const Observations<T>& observed = fitting.observed;
  Run& run = fitting.run;

  std::optional<double> weight = options.ridge;
  if (weight) *weight /= fitting.penalty_unit();
  const bool learns_prior = !weight && !can_hold_out(observed);
  if (learns_prior) weight = 0;
  Ridge ridge = {weight.value_or(0)};
  Index rank = options.n_components;
  FactorPair<T> factors;
  if (rank == 0 || !weight) {
    run.begin("select");
    ModelChoice<T> chosen = select_model(run, observed, rank, weight, fitting.summary);
    ridge = chosen.ridge;
    factors = std::move(chosen.factors);
    rank = factors[by_row].cols;
  }
  const bool is_automatic = options.solver == CompletionSolver::automatic;
  CompletionSolver solver = is_automatic ? CompletionSolver::als : options.solver;
  // No multiplication would move the zeros of a trial fit.
  const bool starts_afresh =
      factors[by_row].rows == 0 || (solver == CompletionSolver::mu && !run.stopped());
  if (starts_afresh && solver != CompletionSolver::adm)
    factors = positive_start(run.random(), observed, rank);

  // Where noise is more of the data's spread, the ridge leaves exact steps little to do.
  constexpr double clean = 0.15;
  const bool may_leap = is_automatic && !run.stopped() &&
                        (ridge.weight == 0 || fitting.summary.error_over_means < clean);
  const Residual<T> residual(
      run, observed, solver == CompletionSolver::als && !may_leap ? Path::sparse : options.path);
  run.begin("iterate", options.max_iter);
  constexpr int trial_rounds = 10;
  for (int round = 0; may_leap && starts_afresh && round < trial_rounds; ++round)
    alternate(run, observed, ridge, factors);
  const bool has_leapt = may_leap && leap_by_signed_fit(fitting, residual, ridge, factors);
  // The paper's step shrinks with the share of entries observed. With all, it is whole, and cheap.
  if (may_leap && !has_leapt && observed.share() == 1) solver = CompletionSolver::adm;

  Verdict verdict;
  // The paper's method has its own start, which a run that was stopped needs only if it has no
  // other.
  if (solver == CompletionSolver::adm && (!run.stopped() || factors[by_row].rows == 0))
    verdict = run_adm(fitting, residual, rank, ridge, factors);
  // After a leap, a round costs as much as so many of its steps, which were on the same slope.
  constexpr double leap_steps = 16;
  if (solver == CompletionSolver::als)
    verdict = run_als(fitting, ridge, options.path, has_leapt ? leap_steps : 1, factors);
  for (Levelling levelling = fitting.levelling();
       solver == CompletionSolver::mu && !verdict && fitting.goes_on();) {
    const double objective = multiply(run, residual, ridge, factors);
    fitting.record(objective);
    verdict = levelling.judge(objective);
  }
  fitting.summary.solver = first_name_of(solver);
  return fitting.finish(residual, std::move(factors),
                        {.is_nonnegative = true, .ridge = ridge, .learns_prior = learns_prior},
                        verdict);
}

template CompletionResult<float> fit_nonnegative_completion(const Incomplete<float>&,
                                                            const NonnegativeCompletionOptions&);
template CompletionResult<double> fit_nonnegative_completion(const Incomplete<double>&,
                                                             const NonnegativeCompletionOptions&);

}  // namespace hottopixx
