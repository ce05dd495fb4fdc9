// Conversions that the bindings of all solver families share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <variant>

#include "hottopixx/blocks.hpp"
#include "hottopixx/run.hpp"
#include "runtime/names.hpp"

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

/// Empty for None.
template <class T>
MatrixView<const T> factor_from(const py::object& factor) {
  if (factor.is_none()) return {};
  if (!py::array_t<T>::check_(factor)) throw py::type_error("a factor must have the data's type");
  return view_of<T>(factor);
}

/// Calls `make` with a zero of the array's own type, which is one of the two given.
template <class A, class B, class Make>
auto with_type_of(const py::array& array, Make make) {
  if (array.dtype().equal(py::dtype::of<A>())) return make(A{});
  if (array.dtype().equal(py::dtype::of<B>())) return make(B{});
  throw py::type_error("unexpected array type " + std::string(py::str(array.dtype())));
}

/// Calls `use` with the view of an array, or of sparse rows given as (offsets, indices, values,
/// number of columns).
template <class Use>
auto with_view(const py::object& matrix, Use use) {
  if (!py::isinstance<py::tuple>(matrix)) {
    return with_type_of<float, double>(
        matrix, [&]<class T>(T) { return use(Block<T>(view_of<T>(matrix))); });
  }
  const py::tuple parts = matrix;
  const py::array offsets = parts[0], indices = parts[1], values = parts[2];
  return with_type_of<float, double>(values, [&]<class T>(T) {
    return with_type_of<std::int32_t, std::int64_t>(indices, [&]<class I>(I) {
      const SparseView<T, I> x = {
          static_cast<const I*>(offsets.data()), static_cast<const I*>(indices.data()),
          static_cast<const T*>(values.data()), offsets.size() - 1, parts[3].cast<Index>()};
      if (x.rows < 0 || !offsets.dtype().equal(indices.dtype()) ||
          x.entries().end > std::min(indices.size(), values.size())) {
        throw py::value_error("the sparse matrix's indptr does not match its indices and data");
      }
      return use(Block<T>(x));
    });
  });
}

/// The enumerator that has that name.
template <class Enum>
Enum choice(py::handle given) {
  const auto wanted = given.cast<std::string>();
  std::string known;
  for (const auto& [name, enumerator] : names_of(Enum{})) {
    if (name == wanted) return enumerator;
    known.append(known.empty() ? "'" : ", '").append(name).append("'");
  }
  throw py::value_error("the choice '" + wanted + "' is unknown, and must be one of " + known);
}

/// An array that takes over `owner`, whose entries are at `data`.
template <class T, class Owner>
py::array_t<T> adopt(Owner owner, const T* data, std::vector<py::ssize_t> shape) {
  const py::capsule keeper(new Owner(std::move(owner)),
                           [](void* held) { delete static_cast<Owner*>(held); });
  return py::array_t<T>(std::move(shape), data, keeper);
}

template <class T, class Owner>
py::array adopt(Owner owner, MatrixView<T> view) {
  const py::array padded = adopt(std::move(owner), view.data, {view.rows, view.row_stride});
  return padded[py::make_tuple(py::ellipsis(), py::slice(0, view.cols, 1))];
}

template <class T>
py::array to_array(Matrix<T> matrix) {
  const MatrixView<T> view = matrix;
  return adopt(std::move(matrix), view);
}

template <class T>
py::array to_array(Buffer<T> buffer) {
  const T* const data = buffer.data();
  const Index size = buffer.size();
  return adopt(std::move(buffer), data, {size});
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

/// From the dictionary that `engine_run` builds, which must outlive the result.
RunOptions run_options_from(const py::dict& options);

py::dict to_dict(const Summary& summary);

void bind_completion(py::module_& module);
void bind_core(py::module_& module);
void bind_io(py::module_& module);
void bind_nmf(py::module_& module);
void bind_recommender(py::module_& module);
void bind_remote(py::module_& module);
void bind_tensor(py::module_& module);
void bind_topics(py::module_& module);
void bind_series(py::module_& module);
void bind_trifactor(py::module_& module);
void bind_unmixing(py::module_& module);
void bind_separable(py::module_& module);

}  // namespace hottopixx::bindings
