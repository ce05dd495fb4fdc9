#include "methods/completion/fitting.hpp"

#include "optim/line_solver.hpp"

namespace hottopixx {
namespace {

template <class T>
RowModel model_of(const Factor<T>& factor, const Shrinkage& shrinkage) {
  if (shrinkage.is_nonnegative) return shrinkage.ridge.model_for(factor);
  return {.ridge = shrinkage.ridge.weight,
          .centre = std::vector<double>(factor.cols),
          .precision = diagonal_precision(shrinkage.by_component)};
}

template <class T>
double relative_error_of(Run& run, const Observations<T>& observed,
                         const std::vector<double>& squares) {
  const std::vector<double> energies = column_squares(run, observed, {});
  double missed = 0, whole = 0;
  for (Index j = 0; j < std::ssize(squares); ++j) {
    const double weight = std::pow(observed.column_scale(j), 2);
    missed += weight * squares[j], whole += weight * energies[j];
  }
  return whole > 0 ? std::sqrt(missed / whole) : 0;
}

template <class T>
double kkt_residual(const Residual<T>& residual, const FactorPair<T>& factors,
                    const Shrinkage& shrinkage) {
  double worst = 0;
  for (const Side side : sides) {
    const Factor<T>& own = factors[side];
    const Factor<T> descent = residual.times(side, factors, factors[other(side)]);
    const double scale = squared_norm(residual.times(side, {}, factors[other(side)]));
    const RowModel model = model_of(own, shrinkage);
    double sum = 0;
    for (Index i = 0; i < own.rows; ++i) {
      for (Index k = 0; k < own.cols; ++k) {
        const double ridge =
            model.ridge + (shrinkage.by_component.empty() ? 0 : shrinkage.by_component[k]);
        const double slope = descent(i, k) - ridge * (own(i, k) - model.centre[k]);
        if (!model.is_nonnegative || own(i, k) > 0 || slope > 0) sum += slope * slope;
      }
    }
    if (scale > 0) worst = std::max(worst, std::sqrt(sum / scale));
  }
  return worst;
}

}  // namespace

template <class T>
CompletionResult<T> Fitting<T>::finish(const Residual<T>& residual, FactorPair<T> factors,
                                       const Shrinkage& shrinkage, const Verdict& verdict) {
  CompletionResult<T> result;
  summary.kkt_residual = kkt_residual(residual, factors, shrinkage);
  summary.observed = observed.count();
  RowModel& model = result.row_model = {shrinkage.is_nonnegative, shrinkage.ridge.weight};
  model.centre = fill_empty_lines(observed.lines[by_row], factors[by_row], summary.empty_rows);
  if (shrinkage.learns_prior) model.precision = precision_of_rows(run, observed, factors);
  if (shrinkage.centres_rows && !run.stopped()) {
    solve_side(run, observed, by_row, model, factors);
    model.centre = fill_empty_lines(observed.lines[by_row], factors[by_row], summary.empty_rows);
  }
  result.relative_error = relative_error_of(run, observed, column_squares(run, observed, factors));
  if (can_hold_out(observed) && !run.stopped()) {
    // A choice of the ridge has judged the fit already, but by scattered entries.
    const std::vector<bool> gaps = clustered_gaps(observed);
    if (std::isnan(summary.error_over_means) || !gaps.empty())
      judge_by_refitting(run, observed, gaps, factors,
                         {model, model_of(factors[by_column], shrinkage)}, summary);
  }

  model.column_scales = observed.column_scales;
  model.ridge *= penalty_unit();
  for (double& entry : model.precision) entry *= penalty_unit();
  for (double& entry : model.centre) entry *= std::sqrt(observed.value_unit);
  for (Factor<T>& factor : factors) scale_entries(run, factor, std::sqrt(observed.value_unit));
  observed.unscale(factors[by_column]);
  fill_empty_lines(observed.lines[by_column], factors[by_column], summary.empty_columns);
  result.w = std::move(factors[by_row]).compacted();
  result.components = transpose_of<T>(factors[by_column]);
  run.summarize(summary, verdict);
  result.summary = std::move(summary);
  return result;
}

template class Fitting<float>;
template class Fitting<double>;

}  // namespace hottopixx
