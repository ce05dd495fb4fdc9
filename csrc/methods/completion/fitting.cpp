#include "methods/completion/fitting.hpp"

namespace hottopixx {
namespace {

template <class T>
double kkt_residual(const Residual<T>& residual, const FactorPair<T>& factors, bool is_nonnegative,
                    double ridge) {
  double worst = 0;
  for (const Side side : sides) {
    const Factor<T>& own = factors[side];
    const Factor<T> descent = residual.times(side, factors, factors[other(side)]);
    const double scale = squared_norm(residual.times(side, {}, factors[other(side)]));
    const std::vector<double> centre =
        is_nonnegative ? nonnegative_model(own, ridge).centre : std::vector<double>(own.cols);
    double sum = 0;
    for (Index i = 0; i < own.rows; ++i) {
      for (Index k = 0; k < own.cols; ++k) {
        const double slope = descent(i, k) - ridge * (own(i, k) - centre[k]);
        if (!is_nonnegative || own(i, k) > 0 || slope > 0) sum += slope * slope;
      }
    }
    if (scale > 0) worst = std::max(worst, std::sqrt(sum / scale));
  }
  return worst;
}

}  // namespace

template <class T>
double ridge_penalty(const FactorPair<T>& factors, double ridge) {
  double sum = 0;
  for (const Factor<T>& factor : std::span(factors).first(ridge > 0 ? 2 : 0)) {
    sum += squared_norm(factor);
    for (const double total : column_sums<T>(factor))
      sum -= pull_to_mean * total * total / static_cast<double>(factor.rows);
  }
  return ridge * sum / 2;
}

template <class T>
CompletionResult<T> Fitting<T>::finish(const Residual<T>& residual, FactorPair<T> factors,
                                       bool is_nonnegative, double ridge, bool converged) {
  CompletionResult<T> result;
  if (observed.energy > 0)
    result.relative_error = std::sqrt(residual.product(by_row, factors) / observed.energy);
  summary.kkt_residual = kkt_residual(residual, factors, is_nonnegative, ridge);
  summary.observed = observed.count();

  for (Factor<T>& factor : factors) scale_entries(run, factor, std::sqrt(observed.value_unit));
  result.row_model = {
      is_nonnegative, ridge * penalty_unit(),
      fill_empty_lines(observed.lines[by_row], factors[by_row], summary.empty_rows)};
  fill_empty_lines(observed.lines[by_column], factors[by_column], summary.empty_columns);
  result.w = std::move(factors[by_row]).compacted();
  result.components = transpose_of<T>(factors[by_column]);
  run.summarize(summary, converged);
  result.summary = std::move(summary);
  return result;
}

template double ridge_penalty(const FactorPair<float>&, double);
template double ridge_penalty(const FactorPair<double>&, double);
template class Fitting<float>;
template class Fitting<double>;

}  // namespace hottopixx
