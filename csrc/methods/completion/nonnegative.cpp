// Nonnegative completion from end to end.
#include "methods/completion/adm.hpp"
#include "methods/completion/alternation.hpp"
#include "methods/completion/selection.hpp"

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
  const bool learns_prior = !weight && !fitting.can_hold_out();
  if (learns_prior) weight = 0;
  Ridge ridge = {weight.value_or(0)};
  Index rank = options.n_components;
  FactorPair<T> factors;
  if (rank == 0 || !weight) {
    run.begin("select");
    Selection<T> chosen = select_model(run, observed, rank, weight);
    fitting.summary.held_out_error = chosen.error;
    fitting.summary.error_over_means = chosen.error_over_means;
    ridge = chosen.ridge;
    factors = std::move(chosen.factors);
    rank = factors[by_row].cols;
  }
  // The paper's step shrinks with the share of entries observed, and an exact one does not. Where
  // noise is much of the data's spread, the strong ridge also leaves exact steps little to do.
  constexpr double thin = 0.05, noisy = 0.15;
  CompletionSolver solver = options.solver;
  if (solver == CompletionSolver::automatic) {
    solver = observed.share() < thin || fitting.summary.error_over_means > noisy
                 ? CompletionSolver::als
                 : CompletionSolver::adm;
  }
  if (!run.stopped() && solver == CompletionSolver::mu)
    factors = {};  // Its zeros would never move.
  const bool runs_adm = solver == CompletionSolver::adm && !run.stopped();
  if (!runs_adm && factors[by_row].rows == 0)
    factors = positive_start(run.random(), observed, rank);

  const Residual<T> residual(run, observed,
                             solver == CompletionSolver::als ? Path::sparse : options.path);
  run.begin("iterate", options.max_iter);
  bool converged = false;
  if (runs_adm) {
    FactorPair<T> selected = std::move(factors);
    converged = run_adm(fitting, residual, rank, ridge, factors);
    // It begins at random, and can stall where the trial fits did not.
    const auto objective = [&](const FactorPair<T>& at) {
      return residual.product(by_row, at) / 2 + ridge.penalty_of(at);
    };
    if (options.solver == CompletionSolver::automatic && selected[by_row].rows > 0 &&
        fitting.goes_on() && objective(selected) < objective(factors)) {
      factors = std::move(selected), solver = CompletionSolver::als, converged = false;
    }
  }
  if (solver != CompletionSolver::adm) {
    // A round of exact steps does the work of about as many of the paper's as there are entries
    // per observed one, and may end at that much more of a change.
    const bool is_exact = solver == CompletionSolver::als;
    constexpr double thinnest = 0.01;
    Levelling levelling =
        is_exact ? Levelling({.tol = options.tol / std::max(observed.share(), thinnest),
                              .energy = observed.energy,
                              .ends_when_exact = true})
                 : fitting.levelling();
    while (!converged && fitting.goes_on()) {
      const double objective = is_exact ? alternate(run, observed, ridge, factors, options.path)
                                        : multiply(run, residual, ridge, factors);
      fitting.record(objective);
      converged = levelling.is_reached(objective);
    }
  }
  fitting.summary.solver = solver == CompletionSolver::adm   ? "adm"
                           : solver == CompletionSolver::als ? "als"
                                                             : "mu";
  return fitting.finish(residual, std::move(factors),
                        {.is_nonnegative = true, .ridge = ridge, .learns_prior = learns_prior},
                        converged);
}

template CompletionResult<float> fit_nonnegative_completion(const Incomplete<float>&,
                                                            const NonnegativeCompletionOptions&);
template CompletionResult<double> fit_nonnegative_completion(const Incomplete<double>&,
                                                             const NonnegativeCompletionOptions&);

}  // namespace hottopixx
