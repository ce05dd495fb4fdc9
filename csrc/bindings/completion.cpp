#include "hottopixx/completion.hpp"

#include "bindings/conversion.hpp"
#include "hottopixx/bayesian.hpp"
#include "hottopixx/robust.hpp"
#include "optim/losses.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

/// Calls `solve` on a source's matrix, which is one in memory.
template <class Solve>
py::object with_incomplete(const py::object& matrix, const py::object& weights, Solve solve) {
  return with_view(matrix, [&]<class T>(const Block<T>& entries) -> py::object {
    if (!weights.is_none() && !py::array_t<T>::check_(weights))
      throw py::type_error("the weights must have the data's type");
    return solve(Incomplete<T>{
        entries, weights.is_none() ? nullptr : static_cast<const T*>(py::array(weights).data())});
  });
}

/// Of a `CompletionResult` or a `RobustResult`. `own` are the fields that its kind of summary adds.
template <class Fit>
py::dict imputation_dict(Fit& fit, const py::dict& own) {
  const ImputationSummary& summary = fit.summary;
  const py::dict fields(
      **to_dict(summary), "solver"_a = summary.solver, "observed"_a = summary.observed,
      "empty_rows"_a = summary.empty_rows, "empty_columns"_a = summary.empty_columns,
      "held_out_error"_a = summary.held_out_error, "error_over_means"_a = summary.error_over_means,
      "held_out_rmse"_a = summary.held_out_rmse, "rmse_of_means"_a = summary.rmse_of_means, **own);
  return py::dict("W"_a = to_array(std::move(fit.w)),
                  "components"_a = to_array(std::move(fit.components)),
                  "relative_error"_a = fit.relative_error, "ridge"_a = fit.row_model.ridge,
                  "centre"_a = to_array(fit.row_model.centre),
                  "precision"_a = to_array(fit.row_model.precision),
                  "column_scales"_a = to_array(fit.row_model.column_scales),
                  "worst_over_means"_a = summary.worst_over_means, "summary"_a = fields);
}

template <class T>
py::dict result_dict(CompletionResult<T> fit) {
  return imputation_dict(fit, py::dict("kkt_residual"_a = fit.summary.kkt_residual));
}

py::dict prior_dict(const LinePrior& prior) {
  return py::dict("mean"_a = to_array(prior.mean), "covariance"_a = to_array(prior.covariance),
                  "noise"_a = prior.noise, "noise_shape"_a = prior.noise_shape);
}

template <class T>
py::tuple posterior_tuple(Posteriors<T>& lines) {
  return py::make_tuple(to_array(std::move(lines.covariances)), to_array(lines.noises));
}

template <class T>
py::dict result_dict(BayesianResult<T> fit) {
  py::dict fields = result_dict(std::move(static_cast<CompletionResult<T>&>(fit)));
  fields["column_scales"] = to_array(fit.column_scales);
  return py::dict(
      **fields, "rows"_a = posterior_tuple(fit.rows), "columns"_a = posterior_tuple(fit.columns),
      "row_prior"_a = prior_dict(fit.row_prior), "column_prior"_a = prior_dict(fit.column_prior));
}

template <class T>
py::dict result_dict(RobustResult<T> fit) {
  return py::dict(
      **imputation_dict(fit,
                        py::dict("sigma"_a = fit.summary.sigma, "penalty"_a = fit.summary.penalty,
                                 "rejected_rows"_a = fit.summary.rejected_rows,
                                 "rejected_columns"_a = fit.summary.rejected_columns)),
      "weights"_a = to_array(std::move(fit.weights)),
      "outliers"_a = to_array(std::move(fit.outliers)),
      "sigmas"_a = py::make_tuple(fit.row_model.widest_sigma, fit.row_model.sigma));
}

template <class Options>
Options imputer_options(const py::dict& given, const py::dict& run) {
  return {.n_components = given["n_components"].cast<Index>(),
          .tol = given["tol"].cast<double>(),
          .max_iter = given["max_iter"].cast<Index>(),
          .path = choice<Path>(given["path"]),
          .run = run_options_from(run),
          .scale_columns = given["scale_columns"].cast<ScaleColumns>()};
}

py::object nonnegative(const py::object& matrix, const py::object& weights, const py::dict& given,
                       const py::dict& run) {
  auto options = imputer_options<NonnegativeCompletionOptions>(given, run);
  options.solver = choice<CompletionSolver>(given["solver"]);
  options.ridge = given["ridge"].cast<std::optional<double>>();
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return result_dict(released([&] { return fit_nonnegative_completion(data, options); }));
  });
}

py::object lmafit(const py::object& matrix, const py::object& weights, const py::dict& given,
                  const py::dict& run) {
  auto options = imputer_options<LmafitOptions>(given, run);
  options.rank_estimation = choice<RankEstimation>(given["rank_estimation"]);
  options.shrinkage = given["shrinkage"].cast<bool>();
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return result_dict(released([&] { return fit_lmafit(data, options); }));
  });
}

py::object fpca(const py::object& matrix, const py::object& weights, const py::dict& given,
                const py::dict& run) {
  auto options = imputer_options<FpcaOptions>(given, run);
  options.variant = choice<FpcaVariant>(given["variant"]);
  options.penalty = given["penalty"].cast<std::optional<double>>();
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return result_dict(released([&] { return fit_fpca(data, options); }));
  });
}

py::object bayesian(const py::object& matrix, const py::object& weights, const py::dict& given,
                    const py::dict& run) {
  const BayesianOptions options = {.n_components = given["n_components"].cast<Index>(),
                                   .tol = given["tol"].cast<double>(),
                                   .max_iter = given["max_iter"].cast<Index>(),
                                   .scale_columns = given["scale_columns"].cast<ScaleColumns>(),
                                   .run = run_options_from(run)};
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return result_dict(released([&] { return fit_bayesian_completion(data, options); }));
  });
}

py::object bayesian_rows(const py::object& matrix, const py::object& weights, const py::dict& given,
                         const py::dict& run) {
  const auto values = [&](const char* key) { return given[key].cast<std::vector<double>>(); };
  const RunOptions options = run_options_from(run);
  return with_incomplete(matrix, weights, [&]<class T>(const Incomplete<T>& data) {
    const BayesianModel<T> model = {
        factor_from<T>(given["components"]),
        factor_from<T>(given["column_covariances"]),
        values("column_scales"),
        values("column_noises"),
        {values("mean"), values("covariance"), given["noise"].cast<double>(),
         given["noise_shape"].cast<double>()}};
    BayesianRows<T> rows = released([&] { return fit_bayesian_rows(data, model, options); });
    return py::make_tuple(to_array(std::move(rows.w)), posterior_tuple(rows));
  });
}

RobustCompletionOptions robust_options(const py::dict& given, const py::dict& run) {
  auto options = imputer_options<RobustCompletionOptions>(given, run);
  options.thresholding = choice<Thresholding>(given["thresholding"]);
  options.loss = choice<RobustLoss>(given["loss"]);
  options.sigma_rule = choice<SigmaRule>(given["sigma_rule"]);
  options.sigma = given["sigma"].cast<double>();
  options.schedule_beta = given["schedule_beta"].cast<double>();
  options.penalty = given["penalty"].cast<std::optional<double>>();
  options.step = given["step"].cast<std::optional<double>>();
  options.momentum = given["momentum"].cast<std::optional<double>>();
  return options;
}

py::object robust_completion(const py::object& matrix, const py::object& weights,
                             const py::dict& given, const py::dict& run) {
  const RobustCompletionOptions options = robust_options(given, run);
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return result_dict(released([&] { return fit_robust_completion(data, options); }));
  });
}

py::object robust_recovery(const DoubleArray& values, Index rows, Index cols, py::handle forward,
                           py::handle adjoint, const py::dict& given, const py::dict& run) {
  const auto map_of = [](py::handle function) {
    return [function](std::span<const double> from, std::span<double> to) {
      const py::gil_scoped_acquire gil;
      const DoubleArray image = function(py::array(std::ssize(from), from.data()));
      if (image.size() != std::ssize(to)) throw py::value_error("the operator gave the wrong size");
      std::copy_n(image.data(), to.size(), to.data());
    };
  };
  const LinearMeasurements data = {
      rows, cols, {values.data(), values.data() + values.size()}, map_of(forward), map_of(adjoint)};
  const RobustCompletionOptions options = robust_options(given, run);
  return result_dict(released([&] { return fit_robust_recovery(data, options); }));
}

py::object robust_pca(const py::object& matrix, const py::object& weights, const py::dict& given,
                      const py::dict& run) {
  auto options = imputer_options<RobustPcaOptions>(given, run);
  options.penalty = given["penalty"].cast<std::optional<double>>();
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return result_dict(released([&] { return fit_robust_pca(data, options); }));
  });
}

/// The total loss of some residuals, and its gradient.
py::tuple robust_loss(const DoubleArray& residuals, py::handle loss, double sigma) {
  Buffer<double> slopes(residuals.size());
  const LossSums sums = ScaledLoss{choice<RobustLoss>(loss), sigma}.differentiate(
      residuals.size(), residuals.data(), slopes.data());
  return py::make_tuple(sums.loss, to_array(std::move(slopes)));
}

py::object new_rows(const py::object& matrix, const py::object& weights,
                    const py::array& components, const py::dict& given, const py::dict& run) {
  const auto [widest_sigma, sigma] = given["sigmas"].cast<std::pair<double, double>>();
  const RowModel model = {given["is_nonnegative"].cast<bool>(),
                          given["ridge"].cast<double>(),
                          given["centre"].cast<std::vector<double>>(),
                          choice<RobustLoss>(given["loss"]),
                          sigma,
                          widest_sigma,
                          given["precision"].cast<std::vector<double>>(),
                          given["column_scales"].cast<std::vector<double>>()};
  const RunOptions options = run_options_from(run);
  return with_incomplete(matrix, weights, [&]<class T>(const Incomplete<T>& data) {
    const MatrixView<const T> factor = factor_from<T>(components);
    return to_array(released([&] { return fit_rows(data, factor, model, options); }));
  });
}

}  // namespace

void bind_completion(py::module_& module) {
  module.def("nonnegative_completion", nonnegative);
  module.def("lmafit", lmafit);
  module.def("fpca", fpca);
  module.def("bayesian_completion", bayesian);
  module.def("bayesian_rows", bayesian_rows);
  module.def("robust_completion", robust_completion);
  module.def("robust_recovery", robust_recovery);
  module.def("robust_pca", robust_pca);
  module.def("robust_loss", robust_loss);
  module.def("fit_rows", new_rows);
}

}  // namespace hottopixx::bindings
