#include "hottopixx/recommender.hpp"

#include "bindings/conversion.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

/// Sparse rows that must have those types already.
template <class T, class I>
SparseView<T, I> sparse_from(const py::object& matrix) {
  return with_view(matrix, []<class U>(const Block<U>& block) -> SparseView<T, I> {
    if constexpr (std::is_same_v<T, U>) {
      if (const auto* const view = std::get_if<SparseView<T, I>>(&block)) return *view;
    }
    throw py::type_error("the sparse matrix has the wrong types");
  });
}

template <class T>
py::array take_array(std::vector<T> values) {
  const T* const data = values.data();
  const Index size = std::ssize(values);
  return adopt(std::move(values), data, {size});
}

py::dict recommender(const Source& source, const py::object& times, const py::dict& given,
                     const py::dict& run) {
  RecommenderOptions options = {.count_power = given["count_power"].cast<std::optional<double>>(),
                                .solver = choice<RecommenderSolver>(given["solver"]),
                                .run = run_options_from(run)};
  if (!given["ridge"].is_none())
    options.ridge = {given["ridge"].cast<double>(), given["relative_ridge"].cast<double>()};
  if (!times.is_none()) options.times = sparse_from<double, std::int64_t>(times);
  RecommenderResult fit = released([&] {
    return std::visit([&](const auto& blocks) { return fit_recommender(*blocks, options); },
                      source.blocks);
  });
  const RecommenderSummary& summary = fit.summary;
  const py::dict fields(
      **to_dict(summary), "solver"_a = summary.solver, "events"_a = summary.events,
      "negative_entries"_a = summary.negative_entries, "held_out_users"_a = summary.held_out_users,
      "held_out_ndcg"_a = summary.held_out.ndcg, "held_out_recall"_a = summary.held_out.recall,
      "popularity_ndcg"_a = summary.popularity.ndcg,
      "popularity_recall"_a = summary.popularity.recall, "gain_error"_a = summary.gain_error);
  return py::dict("weights"_a = py::make_tuple(take_array(std::move(fit.weights.values)),
                                               take_array(std::move(fit.weights.indices)),
                                               to_array(fit.weights.offsets)),
                  "popularity"_a = to_array(fit.popularity),
                  "residuals"_a = to_array(fit.residuals), "count_power"_a = fit.damping.power,
                  "count_unit"_a = fit.damping.unit, "ridge"_a = fit.ridge.fixed,
                  "relative_ridge"_a = fit.ridge.relative, "summary"_a = fields);
}

py::tuple recommend(const Source& source, const py::dict& given, Index count, Index reasons,
                    std::vector<bool> allowed, const py::dict& run) {
  const auto popularity = given["popularity"].cast<DoubleArray>();
  const RecommenderModel model = {
      sparse_from<float, std::int32_t>(given["weights"]),
      {popularity.data(), static_cast<std::size_t>(popularity.size())},
      {given["count_power"].cast<double>(), given["count_unit"].cast<double>()}};
  const ListOptions options = {count, reasons, std::move(allowed), run_options_from(run)};
  Recommendations lists = released([&] {
    return std::visit([&](const auto& blocks) { return recommend_items(*blocks, model, options); },
                      source.blocks);
  });
  return py::make_tuple(to_array(std::move(lists.items)), to_array(std::move(lists.scores)),
                        to_array(std::move(lists.reasons)));
}

}  // namespace

void bind_recommender(py::module_& module) {
  module.def("recommender", recommender);
  module.def("recommend", recommend);
}

}  // namespace hottopixx::bindings
