// Where a CP fit starts.
#include "methods/tensor/problem.hpp"

namespace hottopixx {
namespace {

/// Scales the modes that are fitted, so that the model is multiplied by `gain`.
void scale_model(const CpProblem& problem, ModeFactors& factors, double gain) {
  const double each = std::pow(gain, 1 / problem.fitted_modes());
  for (Index n = 0; n < factors.order(); ++n) {
    const MatrixView<double> factor = factors.modes[n];
    for (double& entry :
         std::span(factor.data, problem.is_fixed(n) ? 0 : factor.rows * factor.row_stride))
      entry *= each;
  }
}

void place_fixed(const CpProblem& problem, ModeFactors& factors) {
  for (Index n = 0; n < factors.order(); ++n) {
    if (problem.is_fixed(n)) copy_strided(problem.rules[n].fixed, factors.modes[n]);
  }
}

}  // namespace

/// Uniform entries, scaled so that the model has about the norm of the whole tensor.
void start_at_random(CpProblem& problem, ModeFactors& factors) {
  for (Index i = 0; i < factors.rows; ++i) {
    for (double& entry : std::span(factors.row(i), factors.cols))
      entry = problem.run.random().uniform();
  }
  place_fixed(problem, factors);
  problem.update_grams(factors);
  const Matrix<double> overlaps = problem.hessian(-1);
  const double cells =
      std::accumulate(problem.shape.begin(), problem.shape.end(), 1.0, std::multiplies());
  const double observed =
      std::max(1.0, cells - static_cast<double>(problem.tensor->missing)) / cells;
  const double energy =
      observed * std::reduce(overlaps.data, overlaps.data + overlaps.rows * overlaps.cols);
  scale_model(problem, factors, energy > 0 ? std::sqrt(problem.tensor->energy / energy) : 0);
}

void start_from(const CpProblem& problem, std::span<const MatrixView<const double>> start,
                ModeFactors& factors) {
  require(std::ssize(start) == factors.order(), "the start has ", start.size(),
          " factors, but the tensor has ", factors.order(), " modes");
  for (Index n = 0; n < factors.order(); ++n) {
    require(start[n].rows == problem.shape[n] && start[n].cols == factors.cols, "factor ", n,
            " of the start is ", start[n].rows, " x ", start[n].cols, ", but must be ",
            problem.shape[n], " x ", factors.cols);
    const MatrixView<double> factor = factors.modes[n];
    copy_strided(start[n], factor);
    for (const double entry : std::span(factor.data, factor.rows * factor.row_stride))
      require((entry >= 0 || !problem.rules[n].is_nonnegative) && std::isfinite(entry),
              "the start has the entry ", entry, ", but all must be finite and not negative");
  }
  place_fixed(problem, factors);
  scale_model(problem, factors, problem.tensor->scale);
}

}  // namespace hottopixx
