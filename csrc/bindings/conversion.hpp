// Conversions that the bindings of all solver families share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <variant>

#include "hottopixx/blocks.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx::bindings {

namespace py = pybind11;

using DoubleArray = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// A source of either precision, and the Python object whose memory it reads.
struct Source {
  std::variant<Blocks<float>, Blocks<double>> blocks;
  py::object owner;
};

template <class T>
MatrixView<const T> view_of(const py::array& array) {
  constexpr auto size = static_cast<py::ssize_t>(sizeof(T));
  return {static_cast<const T*>(array.data()), array.shape(0), array.shape(1),
          array.strides(0) / size, array.strides(1) / size};
}

/// An array that takes over `owner`, whose entries are at `data`.
template <class T, class Owner>
py::array_t<T> adopt(Owner owner, const T* data, std::vector<py::ssize_t> shape) {
  const py::capsule keeper(new Owner(std::move(owner)),
                           [](void* held) { delete static_cast<Owner*>(held); });
  return py::array_t<T>(std::move(shape), data, keeper);
}

template <class T>
py::array_t<T> to_array(Matrix<T> matrix) {
  const MatrixView<T> view = matrix;
  return adopt(std::move(matrix), view.data, {view.rows, view.cols});
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(std::ssize(values), values.data());
}

/// Calls `work` without the GIL.
template <class Work>
auto released(Work work) {
  const py::gil_scoped_release release;
  return work();
}

/// Answers Ctrl-C at every record, and passes all but heartbeats to `callback` unless it is None.
/// The caller keeps `callback` alive.
Callback callback_from(py::handle callback);

/// From the dictionary that hottopixx._run builds, which must outlive the result.
RunOptions run_options_from(const py::dict& options);

py::dict to_dict(const Summary& summary);

void bind_core(py::module_& module);
void bind_io(py::module_& module);
void bind_separable(py::module_& module);

}  // namespace hottopixx::bindings
