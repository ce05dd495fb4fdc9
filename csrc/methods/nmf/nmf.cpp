// A fit from end to end: checks, start, iterations, and the final W and errors.
#include "data/widened_blocks.hpp"
#include "linalg/unit_diagonal.hpp"
#include "methods/nmf/divergence.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// The options, checked, and with the solver named.
NmfOptions checked(NmfOptions options, Index samples, Index features) {
  require_entries(samples, features);
  require_at_least("n_components", options.n_components, 1);
  require_at_least("max_iter", options.max_iter, 1);
  require_nonnegative("tol", options.tol);
  require_nonnegative("alpha_W", options.alpha_w);
  require_nonnegative("alpha_H", options.alpha_h);
  require(std::isfinite(options.beta_loss), "beta_loss is ", options.beta_loss,
          ", but must be finite");
  require(options.l1_ratio >= 0 && options.l1_ratio <= 1, "l1_ratio is ", options.l1_ratio,
          ", but must be from 0 to 1");
  if (options.solver == NmfSolver::automatic)
    options.solver = options.beta_loss == 2 ? NmfSolver::hals : NmfSolver::mu;
  require(options.beta_loss == 2 || options.solver == NmfSolver::mu, "beta_loss is ",
          options.beta_loss, ", but only the solver mu handles a loss other than Frobenius's");
  return options;
}

template <class T>
void check_memory(const NmfOptions& options, const BlockSource<T>& data) {
  const Index samples = data.workers() ? 0 : data.samples(), features = data.features();
  constexpr double tallest_block = 1 << 16, bytes_per_feature = 100;  // The latter is statistics.
  const double block = std::min(static_cast<double>(samples), tallest_block);
  const double rows = static_cast<double>(samples) + 2 * block + 3 * static_cast<double>(features);
  require_memory(Factor<T>::bytes_for(rows, overcomplete_rank(options.n_components)) +
                     bytes_per_feature * static_cast<double>(features),
                 options.run.memory_bytes,
                 concat("NMF of rank ", options.n_components, " of a ", data.samples(), " x ",
                        features, " matrix"),
                 sizeof(T) > 4 ? "lower the rank, or use float32" : "lower the rank");
}

template <class T>
void check_zeros(const NmfProblem<T>& problem) {
  const auto samples = static_cast<double>(problem.data.samples());
  require(
      problem.options.beta_loss > 0 || std::ranges::min(problem.data.stats().nonzeros) == samples,
      "beta_loss is ", problem.options.beta_loss, ", and X contains zeros, where that loss is",
      " infinite; add a small value to X, or use a positive beta_loss");
}

/// A caller's factor in the problem's units. `given` has a column per component.
template <class T>
Factor<T> adopted(const NmfProblem<T>& problem, MatrixView<const T> given, Index rows, bool is_h) {
  const char* const name = is_h ? "H" : "W";
  const Index rank = problem.options.n_components;
  const auto ordered = [&](Index i, Index k, const char* between) {
    return is_h ? concat(k, between, i) : concat(i, between, k);
  };
  require(given.rows == rows && given.cols == rank, name, " is ",
          ordered(given.rows, given.cols, " x "), ", but must be ", ordered(rows, rank, " x "));
  Factor<T> factor(rows, rank);
  const double scale = std::sqrt(problem.data.factor());
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < rank; ++k) {
      const T value = given(i, k);
      if (!(value >= 0 && std::isfinite(value))) {
        throw std::invalid_argument(concat(name, "[", ordered(i, k, ", "), "] is ", value,
                                           ", but must be finite and not negative"));
      }
      factor(i, k) = static_cast<T>(value * scale);
    }
  }
  return factor;
}

template <class T>
Matrix<T> in_callers_units(const NmfProblem<T>& problem, Matrix<T> matrix) {
  if (const double scale = 1 / std::sqrt(problem.data.factor()); scale != 1) {
    for (T& entry : std::span(matrix.data, matrix.rows * matrix.cols))
      entry = static_cast<T>(entry * scale);
  }
  return matrix;
}

/// False if it is iterative, and that many steps did not reach the tolerance.
template <class T>
bool solve_w(NmfProblem<T>& problem, Index most_steps) {
  problem.run.begin("transform");
  if (problem.options.beta_loss != 2) return solve_multiplicative_w(problem, most_steps);
  solve_least_squares_w(problem);
  return true;
}

/// The final W, and the errors.
template <class T>
NmfResult<T> finish(NmfProblem<T>& problem, bool converged) {
  Run& run = problem.run;
  const NmfOptions& options = problem.options;
  const double beta = options.beta_loss;
  // Multiplicative updates that were cut short give their last iterate, as scikit-learn's do.
  // Otherwise W is found afresh, which may take more steps than a quick fit was allowed.
  const Index steps_for_w = std::max(options.max_iter, NmfOptions().max_iter);
  if (converged || options.solver != NmfSolver::mu) solve_w(problem, steps_for_w);

  NmfResult<T> result;
  const auto [divergence, penalty] = measure_fit(problem, beta);
  const double squared = beta == 2 ? divergence : measure_fit(problem, 2).divergence;
  const double unit = std::pow(problem.data.factor(), -beta / 2);
  result.reconstruction_error = std::sqrt(2 * divergence) * unit;
  result.relative_error = problem.energy > 0 ? std::sqrt(2 * squared / problem.energy) : 0;
  result.objective = (divergence + penalty) * unit * unit;

  Matrix<T> components(options.n_components, problem.h.rows);
  problem.h.for_rows(run, [&](Range some) {
    for (Index k = 0; k < components.rows; ++k) {
      for (Index j = some.begin; j < some.end; ++j) components(k, j) = problem.h(j, k);
    }
  });
  result.components = in_callers_units(problem, std::move(components));
  result.w = in_callers_units(problem, std::move(problem.passes.local.w).compacted());
  result.summary.history = std::move(problem.history);
  run.summarize(result.summary, converged);
  return result;
}

template <class To, class From>
Matrix<To> converted(MatrixView<From> matrix) {
  Matrix<To> copy(matrix.rows, matrix.cols);
  copy_strided(matrix, copy);
  return copy;
}

/// The objective comes from Gram matrices, whose rounding is a share of the data's whole energy.
/// True if that is more than the change at which the iterations were to end.
bool outruns_precision(const NmfProblem<float>& problem) {
  if (problem.options.beta_loss != 2 || problem.options.solver == NmfSolver::mu ||
      problem.data.workers() || problem.run.stopped() || problem.energy == 0 ||
      std::ssize(problem.history) >= problem.options.max_iter)
    return false;
  const double reference = problem.reference_energy();
  const double error =
      std::sqrt(2 * problem.history.back() * std::pow(problem.data.factor(), 2) / reference);
  return std::numeric_limits<float>::epsilon() * problem.energy / reference >
         problem.options.tol * std::pow(error, 1.5);
}

NmfResult<float> go_on_in_double(NmfProblem<float>& rough, const BlockSource<float>& input) {
  const WidenedBlocks data(input);
  check_memory(rough.options, data);
  NmfProblem<double> problem(rough.run, data, rough.options);
  const auto widened = [&](Factor<float> factor) {
    Factor<double> wide(factor.rows, factor.cols);
    copy_entries(factor, wide);
    scale_entries(rough.run, wide, std::sqrt(problem.data.factor() / rough.data.factor()));
    return wide;
  };
  problem.passes.local.w = widened(std::move(rough.passes.local.w));
  problem.h = widened(std::move(rough.h));
  problem.history = std::move(rough.history);
  NmfOptions rest = rough.options;
  rest.max_iter -= std::ssize(problem.history);
  NmfResult<double> result = finish(problem, iterate_least_squares(problem, rest, true));
  return {converted<float>(result.w),
          converted<float>(result.components),
          result.reconstruction_error,
          result.relative_error,
          result.objective,
          std::move(result.summary)};
}

/// True if the components are so alike that single precision would lose the differences.
bool are_nearly_dependent(Run& run, const Factor<float>& h) {
  constexpr double most_condition = 1e4;  // It costs the fitted values two digits of their seven.
  Matrix<double> gram = exact_gram(run, h);
  std::vector<double> scales(gram.rows);
  scale_to_unit_diagonal(gram.view(), 0, scales,
                         [&](Index k, Index l, double entry) { gram(k, l) = gram(l, k) = entry; });
  for (Index k = 0; k < gram.rows; ++k) gram(k, k) = 1;
  const std::vector<double> values = eigenpairs(gram).values;
  return values.front() > most_condition * values.back();
}

}  // namespace

template <class T>
NmfResult<T> fit_nmf(const BlockSource<T>& input, const NmfOptions& given,
                     const std::type_identity_t<NmfStart<T>>& start) {
  const Index samples = input.samples(), features = input.features();
  const NmfOptions options = checked(given, samples, features);
  const bool is_given = start.w.data || start.components.data;
  const bool needs_svd = options.init == NmfInit::nndsvd || options.init == NmfInit::nndsvda ||
                         options.init == NmfInit::nndsvdar;
  require(is_given || !needs_svd || options.n_components <= std::min(samples, features),
          "n_components is ", options.n_components,
          ", but this init needs it to be at most the shorter side, ", std::min(samples, features));
  Run run(options.run);
  check_memory(options, input);

  run.begin("scan");
  NmfProblem<T> problem(run, input, options);
  check_zeros(problem);
  run.begin("start");
  if (is_given) {
    problem.passes(AdoptW<T>{adopted(problem, start.w, samples, false)});
    problem.h = adopted(problem, start.components.transposed(), features, true);
  } else {
    start_factors(problem);
  }

  run.begin("iterate", options.max_iter);
  const double beta = options.beta_loss;
  const bool converged =
      beta == 2 ? iterate_least_squares(problem, options, true) : iterate_multiplicative(problem);
  if constexpr (std::is_same_v<T, float>) {
    if (converged && outruns_precision(problem)) return go_on_in_double(problem, input);
  }
  return finish(problem, converged);
}

template <class T>
Matrix<T> transform_nmf(const BlockSource<T>& input,
                        std::type_identity_t<MatrixView<const T>> components,
                        const NmfOptions& given, Summary& summary) {
  const NmfOptions options = checked(given, input.samples(), input.features());
  Run run(options.run);
  check_memory(options, input);
  run.begin("scan");
  NmfProblem<T> problem(run, input, options);
  check_zeros(problem);
  problem.h = adopted(problem, components.transposed(), input.features(), true);
  if constexpr (std::is_same_v<T, float>) {
    if (options.beta_loss == 2 && !input.workers() && are_nearly_dependent(run, problem.h)) {
      return converted<float>(transform_nmf<double>(WidenedBlocks(input),
                                                    converted<double>(components), given, summary));
    }
  }
  problem.reset_w();
  const bool converged = solve_w(problem, options.max_iter);
  run.summarize(summary, converged);
  return in_callers_units(problem, std::move(problem.passes.local.w).compacted());
}

template NmfResult<float> fit_nmf(const BlockSource<float>&, const NmfOptions&,
                                  const NmfStart<float>&);
template NmfResult<double> fit_nmf(const BlockSource<double>&, const NmfOptions&,
                                   const NmfStart<double>&);
template Matrix<float> transform_nmf(const BlockSource<float>&, MatrixView<const float>,
                                     const NmfOptions&, Summary&);
template Matrix<double> transform_nmf(const BlockSource<double>&, MatrixView<const double>,
                                      const NmfOptions&, Summary&);

}  // namespace hottopixx
