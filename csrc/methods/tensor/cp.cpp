// A CP fit from end to end: checks, starts, and the result in its normal form.
#include "data/blocks.hpp"
#include "methods/tensor/problem.hpp"
#include "runtime/memory.hpp"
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
  require(options.l1.empty() || options.l1.size() == shape.size(), "l1 has ", options.l1.size(),
          " weights, but the tensor has ", shape.size(), " modes");
  for (const double weight : options.l1) require_nonnegative("l1", weight);
}

void check_cp_memory(const CpOptions& options, const Tensor& tensor) {
  const Shape& shape = tensor.shape;
  const double copies =
      options.solver == CpSolver::all_at_once ? 2.0 * static_cast<double>(options.memory) + 7 : 5;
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

/// Uniform entries, scaled so that the model has about the norm of the whole tensor.
void start_at_random(CpProblem& problem, ModeFactors& factors) {
  for (Index i = 0; i < factors.rows; ++i) {
    for (double& entry : std::span(factors.row(i), factors.cols))
      entry = problem.run.random().uniform();
  }
  problem.update_grams(factors);
  const Matrix<double> overlaps = problem.hessian(-1);
  const double cells =
      std::accumulate(problem.shape.begin(), problem.shape.end(), 1.0, std::multiplies());
  const double observed =
      std::max(1.0, cells - static_cast<double>(problem.tensor->missing)) / cells;
  const double energy =
      observed * std::reduce(overlaps.data, overlaps.data + overlaps.rows * overlaps.cols);
  scale_entries<double>(
      problem.run, factors,
      std::pow(problem.tensor->energy / energy, 0.5 / static_cast<double>(factors.order())));
}

void start_from(const CpProblem& problem, std::span<const MatrixView<const double>> start,
                ModeFactors& factors) {
  require(std::ssize(start) == factors.order(), "the start has ", start.size(),
          " factors, but the tensor has ", factors.order(), " modes");
  for (Index n = 0; n < factors.order(); ++n) {
    require(start[n].rows == problem.shape[n] && start[n].cols == factors.cols, "factor ", n,
            " of the start is ", start[n].rows, " x ", start[n].cols, ", but must be ",
            problem.shape[n], " x ", factors.cols);
    copy_strided(start[n], factors.modes[n]);
  }
  for (const double entry : factors.entries())
    require(entry >= 0 && std::isfinite(entry), "the start has the entry ", entry,
            ", but all must be finite and not negative");
  scale_entries<double>(problem.run, factors,
                        std::pow(problem.tensor->scale, 1 / static_cast<double>(factors.order())));
}

/// Fits, and then fits again after each exchange of a component, for as long as that gains.
bool solve_with_exchanges(CpProblem& problem, ModeFactors& factors) {
  bool converged = solve_by_modes(problem, CpSolver::hals, factors);
  ModeFactors trial(problem.shape, factors.cols);
  for (Index exchanges = 0; exchanges < factors.cols && converged && problem.goes_on();
       ++exchanges) {
    const double before = problem.history.back();
    trial.assign(factors);
    if (!exchange_weakest(problem, trial, before - problem.penalty(factors))) break;
    problem.resume();
    const bool ended = solve_by_modes(problem, CpSolver::hals, trial);
    if (!(problem.history.back() < before)) break;
    factors.assign(trial);
    converged = ended;
  }
  return converged;
}

/// Unit columns and falling weights. A component that is zero has constant columns.
void normal_form(const ModeFactors& factors, double scale, CpResult& result) {
  const Index rank = factors.cols;
  Matrix<double> lengths(factors.order(), rank);
  std::vector<double> weights(rank, 1 / scale);
  for (Index n = 0; n < factors.order(); ++n) {
    for (Index i = 0; i < factors.modes[n].rows; ++i) {
      for (Index k = 0; k < rank; ++k) lengths(n, k) += std::pow(factors.modes[n](i, k), 2);
    }
    for (Index k = 0; k < rank; ++k) weights[k] *= lengths(n, k) = std::sqrt(lengths(n, k));
  }
  Indices order = indices_below(rank);
  std::ranges::stable_sort(order, std::greater(), [&](Index k) { return weights[k]; });
  result.weights = take(weights, order);
  for (Index n = 0; n < factors.order(); ++n) {
    Matrix<double>& unit = result.factors.emplace_back(factors.modes[n].rows, rank);
    for (Index i = 0; i < unit.rows; ++i) {
      for (Index k = 0; k < rank; ++k)
        unit(i, k) = result.weights[k] > 0 ? factors.modes[n](i, order[k]) / lengths(n, order[k])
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
  CpProblem problem(run, tensor, options);
  const CpSolver solver = options.solver == CpSolver::automatic ? CpSolver::hals : options.solver;
  const double unit = 1 / problem.tensor->scale;

  CpResult result;
  CpSummary& summary = result.summary;
  std::optional<ModeFactors> best;
  bool converged = false;
  double least = HUGE_VAL;
  for (Index attempt = 0; attempt < options.n_init && !(best && run.stopped()); ++attempt) {
    ModeFactors factors(tensor.shape, options.n_components);
    start.empty() ? start_at_random(problem, factors) : start_from(problem, start, factors);
    run.begin("iterate", options.max_iter);
    const bool ended = options.solver == CpSolver::automatic && start.empty()
                           ? solve_with_exchanges(problem, factors)
                       : solver == CpSolver::all_at_once ? solve_all_at_once(problem, factors)
                                                         : solve_by_modes(problem, solver, factors);

    Buffer<double> gradient(factors.rows * factors.row_stride);
    const double estimate = problem.evaluate(factors, gradient.data()),
                 penalty = problem.penalty(factors);
    const double squares =
        problem.tensor->squared_error(factors).value_or(2 * std::max(0.0, estimate - penalty));
    summary.start_objectives.push_back((squares / 2 + penalty) * unit * unit);
    if (!best || squares / 2 + penalty < least) {
      least = squares / 2 + penalty;
      converged = ended;
      result.objective = summary.start_objectives.back();
      result.relative_error = problem.tensor->energy > 0 ? std::sqrt(squares) : 0;
      summary.optimality =
          optimality(factors.entries(), {gradient.data(), factors.entries().size()});
      summary.history = problem.history;
      summary.spacer_steps = problem.spacer_steps;
      best = std::move(factors);
    }
    problem.restart();
  }

  normal_form(*best, problem.tensor->scale, result);
  for (double& objective : summary.history)
    objective = objective / problem.tensor->scale / problem.tensor->scale;
  constexpr std::string_view names[] = {"", "all-at-once", "hals", "als", "mu"};
  summary.solver = names[static_cast<int>(solver)];
  summary.missing = problem.tensor->missing;
  run.summarize(summary, converged);
  return result;
}

}  // namespace hottopixx
