#include "hottopixx/nmf.hpp"

#include "bindings/conversion.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

NmfOptions nmf_options(const py::dict& given, const py::dict& run) {
  return {.n_components = given["n_components"].cast<Index>(),
          .init = choice<NmfInit>(given["init"],
                                  {"auto", "nndsvd", "nndsvda", "nndsvdar", "random", "anchors"}),
          .solver = choice<NmfSolver>(given["solver"], {"auto", "hals", "mu", "als"}),
          .beta_loss = given["beta_loss"].cast<double>(),
          .tol = given["tol"].cast<double>(),
          .max_iter = given["max_iter"].cast<Index>(),
          .alpha_w = given["alpha_W"].cast<double>(),
          .alpha_h = given["alpha_H"].cast<double>(),
          .l1_ratio = given["l1_ratio"].cast<double>(),
          .shuffle = given["shuffle"].cast<bool>(),
          .run = run_options_from(run)};
}

py::dict nmf(const Source& source, const py::object& w, const py::object& h, const py::dict& given,
             const py::dict& run) {
  const NmfOptions options = nmf_options(given, run);
  return std::visit(
      [&]<class T>(const Blocks<T>& blocks) {
        const NmfStart<T> start = {factor_from<T>(w), factor_from<T>(h)};
        NmfResult<T> result = released([&] { return fit_nmf(*blocks, options, start); });
        return py::dict("W"_a = to_array(std::move(result.w)),
                        "components"_a = to_array(std::move(result.components)),
                        "reconstruction_err"_a = result.reconstruction_error,
                        "relative_error"_a = result.relative_error,
                        "objective"_a = result.objective, "summary"_a = to_dict(result.summary));
      },
      source.blocks);
}

py::tuple transform(const Source& source, const py::object& h, const py::dict& given,
                    const py::dict& run) {
  const NmfOptions options = nmf_options(given, run);
  return std::visit(
      [&]<class T>(const Blocks<T>& blocks) -> py::tuple {
        const MatrixView<const T> components = factor_from<T>(h);
        Summary summary;
        Matrix<T> w =
            released([&] { return transform_nmf(*blocks, components, options, summary); });
        return py::make_tuple(to_array(std::move(w)), name_of(summary.stop_reason));
      },
      source.blocks);
}

}  // namespace

void bind_nmf(py::module_& module) {
  module.def("nmf", nmf);
  module.def("transform_nmf", transform);
}

}  // namespace hottopixx::bindings
