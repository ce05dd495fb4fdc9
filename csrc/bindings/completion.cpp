#include "hottopixx/completion.hpp"

#include "bindings/conversion.hpp"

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

template <class T>
py::dict to_dict(Completion<T> result) {
  const CompletionSummary& summary = result.summary;
  const py::dict fields(
      **bindings::to_dict(summary), "solver"_a = summary.solver, "observed"_a = summary.observed,
      "empty_rows"_a = summary.empty_rows, "empty_columns"_a = summary.empty_columns,
      "kkt_residual"_a = summary.kkt_residual, "held_out_error"_a = summary.held_out_error);
  return py::dict("left"_a = to_array(std::move(result.left)),
                  "right"_a = to_array(std::move(result.right)),
                  "relative_error"_a = result.relative_error, "ridge"_a = result.row_model.ridge,
                  "centre"_a = to_array(result.row_model.centre), "summary"_a = fields);
}

template <class Options>
Options options_from(const py::dict& given, const py::dict& run) {
  return {.n_components = given["n_components"].cast<Index>(),
          .tol = given["tol"].cast<double>(),
          .max_iter = given["max_iter"].cast<Index>(),
          .path = choice<Path>(given["path"], {"auto", "dense", "sparse"}),
          .run = run_options_from(run)};
}

py::object nonnegative(const py::object& matrix, const py::object& weights, const py::dict& given,
                       const py::dict& run) {
  auto options = options_from<NonnegativeCompletionOptions>(given, run);
  options.solver = choice<CompletionSolver>(given["solver"], {"auto", "adm", "als", "mu"});
  options.ridge = given["ridge"].cast<std::optional<double>>();
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return to_dict(released([&] { return fit_nonnegative_completion(data, options); }));
  });
}

py::object lmafit(const py::object& matrix, const py::object& weights, const py::dict& given,
                  const py::dict& run) {
  auto options = options_from<LmafitOptions>(given, run);
  options.rank_estimation =
      choice<RankEstimation>(given["rank_estimation"], {"none", "increase", "decrease"});
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return to_dict(released([&] { return fit_lmafit(data, options); }));
  });
}

py::object fpca(const py::object& matrix, const py::object& weights, const py::dict& given,
                const py::dict& run) {
  auto options = options_from<FpcaOptions>(given, run);
  options.svt = given["svt"].cast<bool>();
  options.penalty = given["penalty"].cast<std::optional<double>>();
  return with_incomplete(matrix, weights, [&](const auto& data) {
    return to_dict(released([&] { return fit_fpca(data, options); }));
  });
}

py::object rows(const py::object& matrix, const py::array& right, bool is_nonnegative, double ridge,
                std::vector<double> centre, const py::dict& run) {
  const RowModel model = {is_nonnegative, ridge, std::move(centre)};
  const RunOptions options = run_options_from(run);
  return with_incomplete(matrix, py::none(), [&]<class T>(const Incomplete<T>& data) {
    const MatrixView<const T> factor = factor_from<T>(right);
    return to_array(released([&] { return fit_rows(data, factor, model, options); }));
  });
}

}  // namespace

void bind_completion(py::module_& module) {
  module.def("nonnegative_completion", nonnegative);
  module.def("lmafit", lmafit);
  module.def("fpca", fpca);
  module.def("fit_rows", rows);
}

}  // namespace hottopixx::bindings
