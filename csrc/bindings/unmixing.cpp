#include "hottopixx/unmixing.hpp"

#include "bindings/conversion.hpp"
#include "hottopixx/catalogue.hpp"

namespace hottopixx::bindings {
namespace {

py::tuple endmembers(const py::array& pixels, Index rank, py::handle search, const py::dict& run) {
  const EndmemberOptions options = {rank, choice<AnchorSearch>(search), run_options_from(run)};
  return with_type_of<float, double>(pixels, [&]<class T>(T) -> py::tuple {
    const MatrixView<const T> view = view_of<T>(pixels);
    auto result = released([&] { return fit_endmembers(view, options); });
    return py::make_tuple(to_array(std::move(result.endmembers)), to_array(result.instability),
                          to_dict(result.summary));
  });
}

py::tuple refined(const py::array& pixels, const DoubleArray& start, bool sum_to_one,
                  std::vector<double> limits, const py::dict& run) {
  const RefinementOptions options = {
      .sum_to_one = sum_to_one, .spike_limits = std::move(limits), .run = run_options_from(run)};
  const MatrixView<const double> curves = view_of<double>(start);
  return with_type_of<float, double>(pixels, [&]<class T>(T) -> py::tuple {
    const MatrixView<const T> view = view_of<T>(pixels);
    auto result = released([&] { return refine_endmembers(view, curves, options); });
    return py::make_tuple(to_array(std::move(result.endmembers)), to_dict(result.summary));
  });
}

py::array spike_limits(const py::array& pixels, const py::dict& run) {
  const RunOptions options = run_options_from(run);
  return with_type_of<float, double>(pixels, [&]<class T>(T) {
    const MatrixView<const T> view = view_of<T>(pixels);
    return to_array(released([&] { return find_spike_limits(view, options); }));
  });
}

py::tuple abundances(const py::array& pixels, const DoubleArray& spectra, bool sum_to_one,
                     std::vector<double> limits, const py::dict& run) {
  const AbundanceOptions options = {sum_to_one, std::move(limits), run_options_from(run)};
  const MatrixView<const double> ends = view_of<double>(spectra);
  return with_type_of<float, double>(pixels, [&]<class T>(T) -> py::tuple {
    const MatrixView<const T> view = view_of<T>(pixels);
    auto result = released([&] { return fit_abundances(view, ends, options); });
    return py::make_tuple(to_array(std::move(result.abundances)), result.norm,
                          result.residual_norm);
  });
}

py::dict catalogue(const py::array& samples, const DoubleArray& known, bool is_poisson,
                   std::vector<double> prevalence, bool learns, const py::dict& run) {
  using namespace py::literals;
  const CatalogueOptions options = {is_poisson ? CatalogueLoss::poisson : CatalogueLoss::squared,
                                    std::move(prevalence), learns, run_options_from(run)};
  const MatrixView<const double> rows = view_of<double>(known);
  CatalogueResult fit = with_type_of<float, double>(samples, [&]<class T>(T) {
    return released([&, view = view_of<T>(samples)] { return fit_catalogue(view, rows, options); });
  });
  return py::dict("weights"_a = to_array(std::move(fit.weights)),
                  "low"_a = to_array(std::move(fit.low)), "high"_a = to_array(std::move(fit.high)),
                  "misfits"_a = to_array(fit.misfits), "unexplained"_a = fit.is_unexplained,
                  "prevalence"_a = to_array(fit.prevalence), "summary"_a = to_dict(fit.summary));
}

}  // namespace

void bind_unmixing(py::module_& module) {
  module.attr("MOST_SEARCHED_PIXELS") = most_searched_pixels;
  module.attr("MOST_ENDMEMBERS_BEYOND_BANDS") = most_endmembers_beyond_bands;
  module.def("endmembers", endmembers);
  module.def("refined_endmembers", refined);
  module.def("spike_limits", spike_limits);
  module.def("abundances", abundances);
  module.def("catalogue", catalogue);
}

}  // namespace hottopixx::bindings
