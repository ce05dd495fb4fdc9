#include "hottopixx/trifactor.hpp"

#include "bindings/conversion.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

OrthogonalOptions orthogonal_options(const py::dict& given, const py::dict& run) {
  return {.n_components = given["n_components"].cast<Index>(),
          .alpha = given["alpha"].cast<double>(),
          .nu = given["nu"].cast<double>(),
          .gamma = given["gamma"].cast<double>(),
          .unit = given["unit"].cast<std::optional<double>>(),
          .is_signed = given["signed"].cast<std::optional<bool>>(),
          .tol = given["tol"].cast<double>(),
          .max_iter = given["max_iter"].cast<Index>(),
          .run = run_options_from(run)};
}

py::dict orthogonal_dict(const OrthogonalSummary& summary) {
  return py::dict(**to_dict(summary), "optimality"_a = summary.optimality,
                  "safeguarded"_a = summary.safeguarded);
}

template <class T>
py::dict trifactor_dict(TriFactorizationResult<T> fit) {
  return py::dict("U"_a = to_array(std::move(fit.u)), "S"_a = to_array(std::move(fit.s)),
                  "V"_a = to_array(std::move(fit.v)), "peak"_a = fit.peak,
                  "relative_error"_a = fit.relative_error,
                  "summary"_a = orthogonal_dict(fit.summary));
}

py::dict orthogonal_nmf(const Source& source, const py::object& start, const py::dict& given,
                        const py::dict& run) {
  const OrthogonalOptions options = orthogonal_options(given, run);
  return std::visit(
      [&]<class T>(const Blocks<T>& blocks) {
        OrthogonalResult<T> fit = released(
            [&, h = factor_from<T>(start)] { return fit_orthogonal_nmf(*blocks, options, h); });
        return py::dict("W"_a = to_array(std::move(fit.w)),
                        "components"_a = to_array(std::move(fit.components)), "unit"_a = fit.unit,
                        "signed"_a = fit.is_signed, "relative_error"_a = fit.relative_error,
                        "summary"_a = orthogonal_dict(fit.summary));
      },
      source.blocks);
}

py::array transform_orthogonal(const Source& source, const py::object& components,
                               const py::dict& given, const py::dict& run) {
  const OrthogonalOptions options = orthogonal_options(given, run);
  return std::visit(
      [&]<class T>(const Blocks<T>& blocks) {
        return to_array(released([&, h = factor_from<T>(components)] {
          return transform_orthogonal_nmf(*blocks, h, options);
        }));
      },
      source.blocks);
}

py::dict trifactorization(const Source& source, const py::dict& given, const py::dict& run) {
  const OrthogonalOptions options = orthogonal_options(given, run);
  return std::visit(
      [&](const auto& blocks) {
        return trifactor_dict(released([&] { return fit_trifactorization(*blocks, options); }));
      },
      source.blocks);
}

py::list multilevel(const py::array& image, Index channels, const py::dict& given,
                    const py::dict& run) {
  const MultilevelOptions options = {given["n_levels"].cast<Index>(), given["ratio"].cast<Index>(),
                                     given["rank_constant"].cast<double>(),
                                     orthogonal_options(given, run)};
  return with_type_of<float, double>(image, [&]<class T>(T) {
    py::list levels;
    for (TriFactorizationResult<T>& level : released(
             [&, view = view_of<T>(image)] { return fit_multilevel(view, channels, options); }))
      levels.append(trifactor_dict(std::move(level)));
    return levels;
  });
}

}  // namespace

void bind_trifactor(py::module_& module) {
  module.def("orthogonal_nmf", orthogonal_nmf);
  module.def("transform_orthogonal_nmf", transform_orthogonal);
  module.def("trifactorization", trifactorization);
  module.def("multilevel", multilevel);
  module.def("rank_rule", rank_rule);
}

}  // namespace hottopixx::bindings
