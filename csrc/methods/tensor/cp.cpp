// A CP fit from end to end: checks, starts, and the result in its normal form.
#include "data/blocks.hpp"
#include "methods/tensor/problem.hpp"
#include "runtime/memory.hpp"
#include "runtime/names.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

void check_cp_options(const CpOptions& options, const Shape& shape) {
  require_at_least("n_components", options.n_components, 1);
  require_at_least("n_init", options.n_init, 1);
  require_at_least("spacer_interval", options.spacer_interval, 1);
  require_at_least("memory", options.memory, 1);
  require_at_least("max_iter", options.max_iter, 1);
  require_nonnegative("tol", options.tol);
  require_nonnegative("ridge", options.ridge);
  require(options.loss == CpLoss::squared || options.ridge == 0, "the Poisson loss takes no ridge");
  require(options.l1.empty() || options.l1.size() == shape.size(), "l1 has ", options.l1.size(),
          " weights, but the tensor has ", shape.size(), " modes");
  for (const double weight : options.l1) require_nonnegative("l1", weight);

  const auto modes_with = [&](auto test) { return std::ranges::count_if(options.modes, test); };
  const Index free = modes_with([](const ModeRule& rule) { return !rule.is_nonnegative; });
  const Index fixed = modes_with([](const ModeRule& rule) { return rule.fixed.data; });
  require(fixed == 0 || fixed < std::ssize(shape),
          "all modes are fixed, so there is nothing to fit");
  require(options.loss == CpLoss::squared || (options.solver == CpSolver::automatic && free == 0),
          "the Poisson loss has a solver of its own, and needs every mode nonnegative");
  require(options.solver != CpSolver::all_at_once || free + fixed == 0,
          "the solver all-at-once takes no free or fixed mode");
  require(options.solver != CpSolver::mu || free == 0, "the solver mu takes no free mode");
}

void check_cp_memory(const CpOptions& options, const Tensor& tensor) {
  const Shape& shape = tensor.shape;
  const double copies = options.solver == CpSolver::all_at_once
                            ? 2.0 * static_cast<double>(options.memory) + 7
                        : options.loss == CpLoss::poisson ? 24
                                                          : 5;
  double rows = copies * sum_of(shape);
  if (tensor.indices.empty() && shape.size() >= 2) {
    const Index split = even_split(shape);
    rows += 3.0 * static_cast<double>(std::max(volume(shape, {0, split}),
                                               volume(shape, {split, std::ssize(shape)})));
  }
  const auto width = static_cast<double>(Factor<double>::width_for(options.n_components));
  require_memory(8 * width * (rows + (2.0 * static_cast<double>(shape.size()) + 4) * width),
                 options.run.memory_bytes, concat("CP of rank ", options.n_components),
                 "lower the rank");
}

/// Fits, and then fits again after each exchange of a component, for as long as that gains.
Verdict solve_with_exchanges(CpProblem& problem, ModeFactors& factors) {
  Verdict verdict = solve_by_modes(problem, CpSolver::hals, factors);
  ModeFactors trial(problem.shape, factors.cols);
  for (Index exchanges = 0; exchanges < factors.cols && verdict && problem.goes_on(); ++exchanges) {
    const double before = problem.history.back();
    trial.assign(factors);
    if (!exchange_weakest(problem, trial, before - problem.penalty(factors))) break;
    problem.resume();
    const Verdict ended = solve_by_modes(problem, CpSolver::hals, trial);
    if (!(problem.history.back() < before)) break;
    factors.assign(trial);
    verdict = ended;
  }
  return verdict;
}

/// Unit columns and falling weights. A component that is zero has constant columns. A fixed factor
/// stays as it is, and sets the order.
void normal_form(const CpProblem& problem, const ModeFactors& factors, CpResult& result) {
  const Index rank = factors.cols;
  std::vector<double> weights(rank, 1 / problem.tensor->scale);
  for (Index n = 0; n < factors.order(); ++n) {
    if (problem.is_fixed(n)) continue;
    const std::vector<double> lengths = normalise_columns(factors.modes[n]);
    for (Index k = 0; k < rank; ++k) weights[k] *= lengths[k];
  }
  Indices order = indices_below(rank);
  if (!problem.has_fixed())
    std::ranges::stable_sort(order, std::greater(), [&](Index k) { return weights[k]; });
  result.weights = take(weights, order);
  for (Index n = 0; n < factors.order(); ++n) {
    Matrix<double>& unit = result.factors.emplace_back(factors.modes[n].rows, rank);
    for (Index i = 0; i < unit.rows; ++i) {
      for (Index k = 0; k < rank; ++k)
        unit(i, k) = result.weights[k] > 0 || problem.is_fixed(n) ? factors.modes[n](i, order[k])
                                                                  : 1 / std::sqrt(unit.rows);
    }
  }
}

}  // namespace

CpResult fit_nonnegative_cp(const Tensor& tensor, const CpOptions& options,
                            std::span<const MatrixView<const double>> start) {
  check_cp_options(options, tensor.shape);
  require(start.empty() || options.n_init == 1, "n_init is ", options.n_init,
          ", but a start was given");
  Run run(options.run);
  check_cp_memory(options, tensor);
  run.begin("scan");
  const bool is_poisson = options.loss == CpLoss::poisson;
  const std::optional<Counts> counts = is_poisson ? std::optional<Counts>(tensor) : std::nullopt;
  CpProblem problem(run, counts ? counts->tensor : tensor, options);
  const CpSolver solver = options.solver == CpSolver::automatic ? CpSolver::hals : options.solver;

  CpResult result;
  CpSummary& summary = result.summary;
  std::optional<ModeFactors> best;
  Verdict verdict;
  double least = HUGE_VAL;
  for (Index attempt = 0; attempt < options.n_init && !(best && run.stopped()); ++attempt) {
    ModeFactors factors(tensor.shape, options.n_components);
    start.empty() ? start_at_random(problem, factors) : start_from(problem, start, factors);
    run.begin("iterate", options.max_iter);
    double objective = 0;
    const Verdict ended =
        is_poisson ? solve_poisson(problem, factors, start.empty(), objective)
        : options.solver == CpSolver::automatic && start.empty() && !problem.has_fixed()
            ? solve_with_exchanges(problem, factors)
        : solver == CpSolver::all_at_once ? solve_all_at_once(problem, factors)
                                          : solve_by_modes(problem, solver, factors);

    Buffer<double> gradient(factors.rows * factors.row_stride);
    const double estimate = problem.evaluate(factors, gradient.data()),
                 penalty = problem.penalty(factors) + problem.ridge_penalty();
    const double squares =
        problem.tensor->squared_error(factors).value_or(2 * std::max(0.0, estimate - penalty));
    if (!is_poisson) objective = squares / 2 + penalty;
    summary.start_objectives.push_back(problem.unscaled(objective));
    if (!best || objective < least) {
      least = objective;
      verdict = ended;
      result.objective = summary.start_objectives.back();
      result.relative_error = problem.tensor->energy > 0 ? std::sqrt(squares) : 0;
      const bool is_plain = !is_poisson && !problem.has_fixed() &&
                            std::ranges::all_of(problem.rules, &ModeRule::is_nonnegative);
      summary.optimality =
          !is_plain ? NAN
                    : optimality(factors.entries(), {gradient.data(), factors.entries().size()});
      summary.history = problem.history;
      summary.spacer_steps = problem.spacer_steps;
      best = std::move(factors);
    }
    problem.restart();
  }

  normal_form(problem, *best, result);
  for (double& objective : summary.history) objective = problem.unscaled(objective);
  summary.solver = is_poisson ? "newton" : first_name_of(solver);
  summary.missing = problem.tensor->missing;
  run.summarize(summary, verdict);
  return result;
}

}  // namespace hottopixx
