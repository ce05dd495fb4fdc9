#include "bindings/conversion.hpp"
#include "data/gap_pattern.hpp"
#include "hottopixx/cp.hpp"
#include "hottopixx/tucker.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

Shape sides_of(const py::array& array) { return {array.shape(), array.shape() + array.ndim()}; }

template <class T>
const T* contiguous(const py::array& array) {
  if (!(array.flags() & py::array::c_style)) throw py::type_error("a tensor must be contiguous");
  return static_cast<const T*>(array.data());
}

/// From an array, or from (shape, values, a sequence of indices).
Tensor tensor_from(const py::object& given) {
  const auto values_of = [](const py::array& array) {
    return with_type_of<float, double>(
        array, [&]<class T>(T) { return ValueArray(contiguous<T>(array)); });
  };
  if (!py::isinstance<py::tuple>(given)) return {sides_of(given), values_of(given)};
  const py::tuple parts = given;
  const py::array values = parts[1];
  Tensor tensor = {parts[0].cast<Shape>(), values_of(values), {}, values.size()};
  for (const py::array& indices : parts[2].cast<std::vector<py::array>>()) {
    if (indices.size() != tensor.stored)
      throw py::value_error("the indices do not match the values");
    tensor.indices.push_back(with_type_of<std::int32_t, std::int64_t>(
        indices, [&]<class I>(I) { return IndexArray(contiguous<I>(indices)); }));
  }
  return tensor;
}

template <class T>
std::vector<MatrixView<const T>> factors_from(const py::list& factors) {
  std::vector<MatrixView<const T>> views;
  for (const py::handle factor : factors)
    views.push_back(factor_from<T>(py::reinterpret_borrow<py::object>(factor)));
  return views;
}

/// Calls `work(zero of the array's type, run options)` for an array.
template <class Work>
py::array in_precision_of(const py::array& array, const py::dict& run, Work work) {
  const RunOptions options = run_options_from(run);
  return with_type_of<float, double>(array, [&](auto zero) { return work(zero, options); });
}

/// From a list of (is_nonnegative, the fixed factor or None).
std::vector<ModeRule> rules_from(const py::handle& given) {
  std::vector<ModeRule> rules;
  for (const auto& [is_nonnegative, fixed] : given.cast<std::vector<std::pair<bool, py::object>>>())
    rules.push_back({is_nonnegative, factor_from<double>(fixed)});
  return rules;
}

py::list to_arrays(std::vector<Matrix<double>> factors) {
  py::list arrays;
  for (Matrix<double>& factor : factors) arrays.append(to_array(std::move(factor)));
  return arrays;
}

py::dict nonnegative_tucker(const py::object& given, const py::dict& chosen, const py::dict& run) {
  const TuckerOptions options = {.ranks = chosen["ranks"].cast<Shape>(),
                                 .modes = rules_from(chosen["modes"]),
                                 .n_init = chosen["n_init"].cast<Index>(),
                                 .tol = chosen["tol"].cast<double>(),
                                 .max_iter = chosen["max_iter"].cast<Index>(),
                                 .run = run_options_from(run),
                                 .ridge = chosen["ridge"].cast<double>()};
  const Tensor tensor = tensor_from(given);
  TuckerResult result = released([&] { return fit_nonnegative_tucker(tensor, options); });
  return py::dict("core"_a = to_array(std::move(result.core)),
                  "factors"_a = to_arrays(std::move(result.factors)),
                  "relative_error"_a = result.relative_error, "missing"_a = result.missing,
                  "summary"_a = to_dict(result.summary));
}

py::dict nonnegative_cp(const py::object& given, const py::list& start, const py::dict& chosen,
                        const py::dict& run) {
  const CpOptions options = {.n_components = chosen["n_components"].cast<Index>(),
                             .solver = choice<CpSolver>(chosen["solver"]),
                             .l1 = chosen["l1"].cast<std::vector<double>>(),
                             .n_init = chosen["n_init"].cast<Index>(),
                             .spacer = choice<Spacer>(chosen["spacer"]),
                             .spacer_interval = chosen["spacer_interval"].cast<Index>(),
                             .memory = chosen["memory"].cast<Index>(),
                             .tol = chosen["tol"].cast<double>(),
                             .max_iter = chosen["max_iter"].cast<Index>(),
                             .run = run_options_from(run),
                             .loss = choice<CpLoss>(chosen["loss"]),
                             .modes = rules_from(chosen["modes"]),
                             .ridge = chosen["ridge"].cast<double>()};
  const Tensor tensor = tensor_from(given);
  const auto views = factors_from<double>(start);
  CpResult result = released([&] { return fit_nonnegative_cp(tensor, options, views); });
  const CpSummary& summary = result.summary;
  return py::dict(
      "weights"_a = to_array(result.weights), "factors"_a = to_arrays(std::move(result.factors)),
      "relative_error"_a = result.relative_error, "objective"_a = result.objective,
      "summary"_a = py::dict(**to_dict(summary), "solver"_a = summary.solver,
                             "optimality"_a = summary.optimality, "missing"_a = summary.missing,
                             "spacer_steps"_a = summary.spacer_steps,
                             "start_objectives"_a = summary.start_objectives));
}

py::tuple lasso(const DoubleArray& atoms, const std::vector<double>& values,
                std::optional<double> penalty, const py::dict& run) {
  const LassoOptions options = {penalty, run_options_from(run)};
  const MatrixView<const double> view = view_of<double>(atoms);
  const LassoResult fit = released([&] { return fit_lasso(view, values, options); });
  return py::make_tuple(to_array(fit.coefficients), fit.penalty);
}

}  // namespace

void bind_tensor(py::module_& module) {
  module.def("nonnegative_cp", nonnegative_cp);
  module.def("nonnegative_tucker", nonnegative_tucker);
  module.def("lasso", lasso);
  module.def("like_the_gaps", [](const py::array& gaps, const Shape& shape, Index wanted,
                                 std::uint64_t seed) {
    const std::span<const Index> places(contiguous<Index>(gaps), gaps.size());
    Random random(seed);
    return to_array(released([&] { return like_the_gaps(places, shape, wanted, random); }));
  });
  py::class_<ListedFibres>(module, "ListedFibres")
      .def(py::init([](const py::object& given, const py::dict& run) {
        return released([tensor = tensor_from(given), options = run_options_from(run)] {
          return ListedFibres(tensor, options);
        });
      }))
      .def("mttkrp", [](const ListedFibres& tensor, const py::list& factors, Index mode,
                        const py::dict& run) {
        const auto views = factors_from<double>(factors);
        const RunOptions options = run_options_from(run);
        return to_array(released([&] { return mttkrp(tensor, views, mode, options); }));
      });
  module.def("project_tensor",
             [](const py::object& given, const py::list& factors, const py::dict& run) {
               const Tensor tensor = tensor_from(given);
               const auto views = factors_from<double>(factors);
               const RunOptions options = run_options_from(run);
               return to_array(released([&] { return project_tensor(tensor, views, options); }));
             });
  module.def("mttkrp",
             [](const py::object& given, const py::list& factors, Index mode, const py::dict& run) {
               const Tensor tensor = tensor_from(given);
               const auto views = factors_from<double>(factors);
               const RunOptions options = run_options_from(run);
               return to_array(released([&] { return mttkrp(tensor, views, mode, options); }));
             });
  module.def("khatri_rao", [](const py::list& factors, const py::dict& run) {
    return in_precision_of(factors[0], run, [&]<class T>(T, const RunOptions& options) {
      const auto views = factors_from<T>(factors);
      return to_array(released([&] { return khatri_rao<T>(views, options); }));
    });
  });
  module.def("unfold", [](const py::array& tensor, Index mode, const py::dict& run) {
    return in_precision_of(tensor, run, [&]<class T>(T, const RunOptions& options) {
      return to_array(released([&, entries = contiguous<T>(tensor), shape = sides_of(tensor)] {
        return unfold(entries, shape, mode, options);
      }));
    });
  });
  module.def("mode_product", [](const py::array& tensor, const py::array& matrix, Index mode,
                                const py::dict& run) {
    return in_precision_of(tensor, run, [&]<class T>(T, const RunOptions& options) {
      return to_array(released([&, entries = contiguous<T>(tensor), shape = sides_of(tensor),
                                view = factor_from<T>(matrix)] {
        return mode_product(entries, shape, view, mode, options);
      }));
    });
  });
  module.def("cp_to_tensor",
             [](const py::array& weights, const py::list& factors, const py::dict& run) {
               return in_precision_of(weights, run, [&]<class T>(T, const RunOptions& options) {
                 const std::span<const T> values(contiguous<T>(weights), weights.size());
                 const auto views = factors_from<T>(factors);
                 return to_array(released([&] { return cp_to_tensor<T>(values, views, options); }));
               });
             });
  module.def("tucker_to_tensor",
             [](const py::array& core, const py::list& factors, const py::dict& run) {
               return in_precision_of(core, run, [&]<class T>(T, const RunOptions& options) {
                 const auto views = factors_from<T>(factors);
                 return to_array(released([&, entries = contiguous<T>(core)] {
                   return tucker_to_tensor<T>(entries, views, options);
                 }));
               });
             });
}

}  // namespace hottopixx::bindings
