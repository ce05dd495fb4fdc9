#include "completion/fitting.hpp"

#include "completion/line_solver.hpp"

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

/// Gives the lines with no observation the mean of the others. Returns that mean.
template <class T>
std::vector<double> fill_empty_lines(const Lines<T>& lines, Factor<T>& factor, Index& empty) {
  std::vector<double> mean(factor.cols);
  for (Index i = 0; i < factor.rows; ++i) empty += lines.entries(i).size() == 0;
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols && lines.entries(i).size() > 0; ++k)
      mean[k] += factor(i, k) / static_cast<double>(factor.rows - empty);
  }
  for (Index i = 0; i < factor.rows; ++i) {
    if (lines.entries(i).size() == 0) std::ranges::copy(mean, factor.row(i));
  }
  return mean;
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
Completion<T> Fitting<T>::finish(const Residual<T>& residual, FactorPair<T> factors,
                                 bool is_nonnegative, double ridge, bool converged) {
  Completion<T> result;
  if (observed.energy > 0)
    result.relative_error = std::sqrt(residual.product(by_row, factors) / observed.energy);
  summary.kkt_residual = kkt_residual(residual, factors, is_nonnegative, ridge);
  summary.observed = observed.count();

  for (Factor<T>& factor : factors) scale_entries(run, factor, std::sqrt(observed.value_unit));
  result.row_model = {
      is_nonnegative, ridge * penalty_unit(),
      fill_empty_lines(observed.lines[by_row], factors[by_row], summary.empty_rows)};
  fill_empty_lines(observed.lines[by_column], factors[by_column], summary.empty_columns);
  result.left = std::move(factors[by_row]).compacted();
  result.right = std::move(factors[by_column]).compacted();
  run.summarize(summary, converged);
  result.summary = std::move(summary);
  return result;
}

template <class T>
Matrix<T> fit_rows(const Incomplete<T>& data, std::type_identity_t<MatrixView<const T>> right,
                   const RowModel& model, const RunOptions& options) {
  Run run(options);
  const Observations<T> observed(run, data, right.cols, 1);
  require(right.rows == observed.size(by_column) && right.cols >= 1 &&
              right.cols == std::ssize(model.centre),
          "the right factor is ", right.rows, " x ", right.cols,
          ", which does not fit the data and the model");
  const double unit = std::sqrt(observed.value_unit);
  Factor<T> others(right.rows, right.cols), own(observed.size(by_row), right.cols);
  for (Index j = 0; j < right.rows; ++j) {
    for (Index k = 0; k < right.cols; ++k) others(j, k) = static_cast<T>(right(j, k) / unit);
  }
  RowModel scaled = {model.is_nonnegative, model.ridge / observed.value_unit / observed.weight_unit,
                     model.centre};
  for (double& entry : scaled.centre) entry /= unit;
  // Without a ridge, a row with fewer entries than the rank would have many exact fits. A trace of
  // one picks the fit nearest to the centre.
  scaled.ridge += 1e3 * std::numeric_limits<T>::epsilon() * squared_norm(others) /
                  static_cast<double>(others.rows * others.cols);
  solve_lines(run, observed.lines[by_row], others, scaled, own);
  scale_entries(run, own, unit);
  return std::move(own).compacted();
}

template double ridge_penalty(const FactorPair<float>&, double);
template double ridge_penalty(const FactorPair<double>&, double);
template class Fitting<float>;
template class Fitting<double>;
template Matrix<float> fit_rows(const Incomplete<float>&, MatrixView<const float>, const RowModel&,
                                const RunOptions&);
template Matrix<double> fit_rows(const Incomplete<double>&, MatrixView<const double>,
                                 const RowModel&, const RunOptions&);

}  // namespace hottopixx
