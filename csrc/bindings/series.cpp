#include "hottopixx/series.hpp"

#include <bit>
#include <cstring>

#include "bindings/conversion.hpp"
#include "data/blocks.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

constexpr Index sensor_fields = sizeof(Sensor) / sizeof(double);

py::dict to_fields(SeriesModel model) {
  Matrix<double> sensors(std::ssize(model.sensors), sensor_fields);
  std::memcpy(sensors.data, model.sensors.data(), model.sensors.size() * sizeof(Sensor));
  auto& [lags, own, directions, shared, modes, gains] = model.dynamics;
  return py::dict("sensors"_a = to_array(std::move(sensors)), "period"_a = model.rhythm.period,
                  "profiles"_a = to_array(std::move(model.rhythm.profiles)),
                  "profile_noise"_a = model.rhythm.noise, "lags"_a = to_array(lags),
                  "own_weights"_a = to_array(std::move(own)),
                  "directions"_a = to_array(std::move(directions)),
                  "shared_weights"_a = to_array(std::move(shared)),
                  "modes"_a = to_array(std::move(modes)), "gains"_a = to_array(gains));
}

SeriesModel model_from(const py::dict& fields) {
  const auto copy = [&](const char* name) {
    const auto array = fields[name].cast<py::array_t<float, py::array::forcecast>>();
    const MatrixView<const float> view = view_of<float>(array);
    Matrix<float> matrix(view.rows, view.cols);
    copy_strided(view, matrix);
    return matrix;
  };
  SeriesModel model = {
      {},
      {fields["period"].cast<Index>(), copy("profiles"), fields["profile_noise"].cast<double>()},
      {fields["lags"].cast<std::vector<Index>>(), copy("own_weights"), copy("directions"),
       copy("shared_weights"), copy("modes"), fields["gains"].cast<std::vector<double>>()}};
  for (const auto& row : fields["sensors"].cast<std::vector<std::array<double, sensor_fields>>>())
    model.sensors.push_back(std::bit_cast<Sensor>(row));
  return model;
}

py::dict series(const py::array& x, Index period,
                const std::vector<std::pair<Index, Index>>& pauses, const py::dict& run) {
  SeriesOptions options = {period, run_options_from(run)};
  for (const auto& [begin, end] : pauses) options.pauses.push_back({begin, end});
  return with_type_of<float, double>(x, [&]<class T>(T) {
    const MatrixView<const T> view = view_of<T>(x);
    auto result = released([&] { return fit_series(view, options); });
    const SeriesSummary& found = result.summary;
    py::dict fields = to_fields(std::move(result.model)), summary = to_dict(found);
    summary["held_out_rmse"] = found.held_out_rmse;
    summary["rmse_of_means"] = found.rmse_of_means;
    summary["rmse_of_interpolation"] = found.rmse_of_interpolation;
    summary["error_over_means"] = found.error_over_means;
    summary["error_over_interpolation"] = found.error_over_interpolation;
    fields["filled"] = to_array(std::move(result.filled));
    fields["summary"] = summary;
    return fields;
  });
}

py::array infer(const py::array& x, const py::dict& fields, Index phase, bool deviations,
                const py::dict& run) {
  const SeriesModel model = model_from(fields);
  const RunOptions options = run_options_from(run);
  return with_type_of<float, double>(x, [&]<class T>(T) -> py::array {
    const MatrixView<const T> view = view_of<T>(x);
    const auto find = deviations ? series_deviations<T> : fill_series<T>;
    return to_array(released([&] { return find(view, model, phase, options); }));
  });
}

}  // namespace

void bind_series(py::module_& module) {
  module.def("series", series);
  module.def("infer_series", infer);
}

}  // namespace hottopixx::bindings
