// The robust fits from end to end: checks, units and the result.
#include "data/column_scales.hpp"
#include "data/ranking.hpp"
#include "linalg/factor_algebra.hpp"
#include "methods/robust/descent.hpp"
#include "methods/robust/verdict.hpp"
#include "optim/line_solver.hpp"
#include "runtime/names.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

RobustCompletionOptions resolved(RobustCompletionOptions options) {
  check_iteration_options(options);
  const bool tunes_sigma =
      options.sigma_rule == SigmaRule::automatic && options.loss != RobustLoss::squared;
  if (!options.scale_columns && (options.sigma_rule != SigmaRule::automatic || options.penalty))
    options.scale_columns = false;
  if (options.thresholding == Thresholding::automatic)
    options.thresholding = options.penalty            ? Thresholding::soft
                           : options.n_components > 0 ? Thresholding::hard
                           : tunes_sigma              ? Thresholding::firm
                                                      : Thresholding::soft;
  const bool is_hard = options.thresholding == Thresholding::hard;
  require(!is_hard || options.n_components > 0, "hard thresholding needs n_components");
  require(!is_hard || !options.penalty, "hard thresholding takes no penalty");
  if (options.penalty) require_positive("penalty", *options.penalty);
  if (options.step) require_positive("step", *options.step);
  if (options.sigma_rule == SigmaRule::fixed || options.sigma != 0)
    require_positive("sigma", options.sigma);
  for (const auto& [name, value] : {std::pair("momentum", options.momentum.value_or(0)),
                                    {"schedule_beta", options.schedule_beta}})
    require(value >= 0 && value < 1, name, " is ", value, ", but must be at least 0 and below 1");
  return options;
}

template <class T>
Separation<T> descend(Measurements<T>& data, RobustCompletionOptions options, double weight_unit,
                      RobustSummary& summary) {
  if (options.sigma > 0) options.sigma = std::clamp(options.sigma / data.unit, 1e-15, 1e15);
  if (options.penalty) *options.penalty /= data.unit * weight_unit;
  summary.history.clear();
  data.run.begin("iterate", options.max_iter);
  Separation<T> found = robust_descent(data, options, [&](double objective) {
    summary.history.push_back(objective * weight_unit * data.unit * data.unit);
    data.run.advance(summary.history.back());
  });
  summary.solver = first_name_of(options.thresholding);
  summary.penalty = found.penalty * data.unit * weight_unit;
  return found;
}

/// Many components of one size look like noise until most of them are fitted, and firm thresholding
/// stops short of them. Soft thresholding cuts into the noise, and so goes on. It is tried where
/// much is left unexplained, and kept if what was left turns out to be no noise.
template <class T>
Separation<T> descend_by_default(Measurements<T>& data, const RobustCompletionOptions& asked,
                                 const RobustCompletionOptions& options, double weight_unit,
                                 RobustSummary& summary) {
  constexpr double much = 0.5;       // Of the detail. Less would repeat more fits of noisy data.
  constexpr double far_less = 0.25;  // A soft fit absorbs up to half of true noise.
  Separation<T> found = descend(data, options, weight_unit, summary);
  if (asked.thresholding != Thresholding::automatic || options.thresholding != Thresholding::firm ||
      !found.verdict || data.run.stopped() || found.detail == 0 ||
      found.noise <= much * found.detail)
    return found;
  RobustCompletionOptions soft = options;
  soft.thresholding = Thresholding::soft;
  RobustSummary of_soft;
  Separation<T> other = descend(data, soft, weight_unit, of_soft);
  const Index rank = other.factors[by_row].cols;
  const bool is_determined = rank * (data.rows + data.cols - rank) < data.count;
  if (!is_determined || other.noise > far_less * found.noise) return found;
  summary = std::move(of_soft);
  return other;
}

/// Fills in the summary, and brings the factors to the data's units.
template <class T>
RobustResult<T> summarized(const Measurements<T>& data, Separation<T>& found,
                           RobustSummary summary) {
  RobustResult<T> fit;
  for (Factor<T>& factor : found.factors) scale_entries(data.run, factor, std::sqrt(data.unit));
  summary.observed = data.count;
  summary.sigma = found.sigma * data.unit;
  fit.summary = std::move(summary);
  return fit;
}

/// What a new row should expect of its entries, in the measurements' units.
struct RowNoise {
  RobustLoss loss;
  double sigma;
  double variance;  ///< That of an inlier, times its weight.
};

template <class T>
double degrees_of_freedom(const Measurements<T>& data, const Separation<T>& found) {
  const Index rank = found.factors[by_row].cols;
  return static_cast<double>(rank * (data.rows + data.cols - rank));
}

/// The fit has absorbed as many of the inliers as it has degrees of freedom.
template <class T>
RowNoise noise_after_descent(const Measurements<T>& data, const Separation<T>& found,
                             RobustLoss loss) {
  double squares = 0, inliers = 0;
  data.for_entries([&](Index, Index, Index place) {
    const double inlier = found.inliers[place], residual = found.residuals[place];
    squares += (data.weights.size() > 0 ? data.weights[place] : 1) * inlier * inlier;
    inliers += residual == 0 ? 1 : inlier / residual;
  });
  // A fit that could match any entries, and does not, has been held back by its penalty.
  constexpr double least_share = 0.1;
  const double left =
      std::max({inliers - degrees_of_freedom(data, found), least_share * inliers, 1.0});
  return {loss, found.sigma, squares / left};
}

/// The program has no term for noise. It matches about as many entries as it has degrees of
/// freedom, and calls the others' noise outliers, so the median of those residuals is the scale.
template <class T>
RowNoise noise_after_pursuit(const Measurements<T>& data, const Separation<T>& found) {
  constexpr double most_matched = 0.8;  // The largest tenth of the residuals may be true outliers.
  std::vector<double> sizes = data.drawn_from(found.residuals);
  if (sizes.empty()) return {RobustLoss::huber, found.sigma, 0};
  for (double& size : sizes) size = std::abs(size);
  const double matched =
      std::min(most_matched, degrees_of_freedom(data, found) / static_cast<double>(data.count));
  const double sigma = std::max(found.sigma, quantile(sizes, (1 + matched) / 2));
  return {RobustLoss::huber, sigma, data.observed->mean_weight() * sigma * sigma};
}

/// New rows are held by the spread of the fitted ones, so each component is held by its own
/// strength. One ridge for all would shrink the large rows until the loss rejected their entries.
template <class T>
RowModel model_of_rows(const Observations<T>& observed, const Measurements<T>& data, Factor<T> rows,
                       RowNoise noise) {
  // Where no noise is left to see, the prior must still choose among the exact fits. Its deviation
  // is then well within the least σ, which is itself above the rounding of single precision.
  constexpr double least_sigma = 1e-6, least_deviation = least_sigma / 10;
  Index empty = 0;
  fill_empty_lines(observed.lines[by_row], rows, empty);
  const double variance = std::max(noise.variance, least_deviation * least_deviation);
  return {.loss = noise.loss,
          .sigma = std::max(noise.sigma, least_sigma) * data.unit,
          .widest_sigma = data.widest_sigma * data.unit,
          .precision = precision_like(data.run, rows, variance * data.unit * observed.weight_unit),
          .column_scales = observed.column_scales};
}

template <class T>
RobustResult<T> finish(const Incomplete<T>& given, const Observations<T>& observed,
                       const Measurements<T>& data, Separation<T> found, RowNoise noise,
                       RobustSummary summary) {
  judge_fills(data, found, noise.variance, summary);
  RowModel model = model_of_rows(observed, data, copy_of(found.factors[by_row]), noise);
  RobustResult<T> fit = summarized(data, found, std::move(summary));
  judge_entries(given, data, found, fit);

  auto& [left, right] = found.factors;
  model.centre = fill_empty_lines(observed.lines[by_row], left, fit.summary.empty_rows);
  fit.row_model = std::move(model);
  observed.unscale(right);
  fill_empty_lines(observed.lines[by_column], right, fit.summary.empty_columns);
  fit.w = std::move(left).compacted();
  fit.components = transpose_of<T>(right);
  data.run.summarize(fit.summary, found.verdict);
  return fit;
}

/// With no observation there is nothing to iterate on.
template <class T>
Separation<T> nothing(const Measurements<T>& data) {
  return {.factors = {Factor<T>(data.rows, 1), Factor<T>(data.cols, 1)},
          .residuals = data.new_array(),
          .inliers = data.new_array(),
          .verdict = Verdict::direct("No entry was observed, so there was nothing to fit.")};
}

}  // namespace

template <class T>
RobustResult<T> fit_robust_completion(const Incomplete<T>& given,
                                      const RobustCompletionOptions& asked) {
  const RobustCompletionOptions options = resolved(asked);
  Run run(options.run);
  run.begin("scan");
  Observations<T> observed(run, given, std::max<Index>(options.n_components, 1), 8);
  RobustSummary summary;
  std::unique_ptr<Measurements<T>> data;
  Separation<T> found;
  const auto fit_in = [&](const std::vector<double>& scales) {
    data = {}, found = {};
    observed.scale_columns(run, scales);
    data = measure_entries(run, observed, options.path, options.loss != RobustLoss::squared, 6);
    found = data->count > 0
                ? descend_by_default(*data, asked, options, observed.weight_unit, summary)
                : nothing(*data);
  };
  fit_in(column_spreads(run, observed, options.scale_columns, options.loss != RobustLoss::squared));
  if (options.scale_columns != false && data->count > 0 && found.verdict && !run.stopped()) {
    if (const std::vector<double> scales = noise_scales(*data, found); !scales.empty())
      fit_in(scales);
  }
  const RowNoise noise = noise_after_descent(*data, found, options.loss);
  return finish(given, observed, *data, std::move(found), noise, std::move(summary));
}

RobustResult<double> fit_robust_recovery(const LinearMeasurements& given,
                                         const RobustCompletionOptions& asked) {
  const RobustCompletionOptions options = resolved(asked);
  Run run(options.run);
  run.suit_threads_to(static_cast<double>(given.rows) * static_cast<double>(given.cols));
  run.begin("scan");
  const auto data = measure_linearly(run, given, options.loss != RobustLoss::squared);
  RobustSummary summary;
  Separation<double> found = descend_by_default(*data, asked, options, 1, summary);
  RobustResult<double> fit = summarized(*data, found, std::move(summary));
  if (const double energy = data->energy_of(data->values); energy > 0)
    fit.relative_error = std::sqrt(data->energy_of(found.residuals) / energy);
  fit.weights = data->new_array();
  fit.outliers = data->new_array();
  for (Index e = 0; e < fit.weights.size(); ++e) {
    if (!std::isnan(given.values[e]))
      judge(*data, found, e, given.values[e], 1, fit.weights[e], fit.outliers[e]);
  }
  fit.w = std::move(found.factors[by_row]).compacted();
  fit.components = transpose_of<double>(found.factors[by_column]);
  run.summarize(fit.summary, found.verdict);
  return fit;
}

template <class T>
RobustResult<T> fit_robust_pca(const Incomplete<T>& given, const RobustPcaOptions& asked) {
  RobustPcaOptions options = asked;
  check_iteration_options(options);
  if (options.penalty) require_positive("penalty", *options.penalty);
  Run run(options.run);
  run.begin("scan");
  Observations<T> observed(run, given, std::max<Index>(options.n_components, 1), 6);
  observed.scale_columns(run, column_spreads(run, observed, options.scale_columns, true));
  const auto data = measure_entries(run, observed, options.path, true, 6);
  const auto longer = static_cast<double>(std::max(data->rows, data->cols));
  RobustSummary summary;
  summary.solver = "adm";
  summary.penalty = asked.penalty.value_or(1 / std::sqrt(std::max(1.0, longer * observed.share())) /
                                           (observed.mean_weight() * observed.weight_unit));
  options.penalty = summary.penalty * observed.weight_unit;
  run.begin("iterate", options.max_iter);
  Separation<T> found = principal_component_pursuit(*data, options, [&](double objective) {
    summary.history.push_back(objective * data->unit);
    run.advance(summary.history.back());
  });
  const RowNoise noise = noise_after_pursuit(*data, found);
  return finish(given, observed, *data, std::move(found), noise, std::move(summary));
}

#define HOTTOPIXX_INSTANTIATE(T)                                                  \
  template RobustResult<T> fit_robust_completion(const Incomplete<T>&,            \
                                                 const RobustCompletionOptions&); \
  template RobustResult<T> fit_robust_pca(const Incomplete<T>&, const RobustPcaOptions&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
