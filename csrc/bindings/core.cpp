#include "bindings/conversion.hpp"
#include "data/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/scaling.hpp"
#include "passes/feature_stats.hpp"
#include "runtime/blas.hpp"

namespace hottopixx {

BlasTable default_blas() { return {}; }

namespace bindings {
namespace {

using namespace py::literals;

Source array_source(const py::object& matrix, int threads) {
  return with_view(matrix, [&]<class T>(const Block<T>& view) {
    const auto dense = [](const auto& x) { return blocks_of(x); };
    const auto sparse = [&](const auto& x) { return blocks_of(x, threads); };
    return Source{released([&] { return visit_block(view, dense, sparse); }), matrix};
  });
}

py::tuple shape_of(const Source& source) {
  return std::visit(
      [](const auto& blocks) -> py::tuple {
        return py::make_tuple(blocks->samples(), blocks->features());
      },
      source.blocks);
}

/// A copy: an array, or the values, indices and offsets of sparse rows.
template <class T>
py::object copy_block(const BlockSource<T>& blocks, Index index, int threads) {
  if (index < 0 || index >= blocks.block_count()) throw py::index_error();
  BlockBuffer<T> buffer;
  return visit_block(
      released([&] { return blocks.read(index, buffer, resolve_threads(threads)); }),
      [](const auto& x) -> py::object {
        Matrix<T> copy(x.rows, x.cols);
        copy_entries(x, copy);
        return to_array(std::move(copy));
      },
      [](const auto& x) -> py::object {
        const auto [begin, end] = x.entries();
        return py::make_tuple(py::array(end - begin, x.values + begin),
                              py::array(end - begin, x.indices + begin),
                              py::array(x.rows + 1, x.offsets) - py::int_(begin));
      });
}

Source scaled_source(const py::object& source, bool log, std::vector<double> feature_factors,
                     bool unit_rows) {
  const Scaling scaling = {log, std::move(feature_factors), unit_rows};
  return std::visit(
      [&](const auto& blocks) { return Source{scaled_blocks(*blocks, scaling), source}; },
      source.cast<const Source&>().blocks);
}

py::array count_nonzeros(const Source& source, const py::dict& run_options) {
  const RunOptions options = run_options_from(run_options);
  return to_array(released([&] {
    Run run(options);
    run.begin("count");
    return std::visit([&](const auto& blocks) { return measure_features(run, *blocks).nonzeros; },
                      source.blocks);
  }));
}

/// Calls `work` under a `RegionTimer`. Returns the serial seconds after its last region.
double time_regions(const py::function& work, const py::function& report) {
  RegionTimer timer([&](const RegionTimer::Region& region) {
    const py::gil_scoped_acquire gil;
    const auto [file, line, function] = region.site;
    report(file, line, function, region.threads, region.seconds_before, region.task_seconds);
  });
  work();
  return timer.lap();
}

void set_blas_from(const py::dict& addresses, const std::string& library) {
  const auto fill = [&]<class Routine>(Routine*& routine, const char* name) {
    routine = reinterpret_cast<Routine*>(addresses[name].cast<std::uintptr_t>());
  };
  BlasTable table;
  fill(table.sgemm, "sgemm");
  fill(table.dgemm, "dgemm");
  fill(table.dposv, "dposv");
  fill(table.dsyevd, "dsyevd");
  find_thread_control(table, library.c_str());
  set_blas(table);
}

/// Messages quote files, whose bytes need not be UTF-8.
py::object readable(const std::exception& error) {
  return py::bytes(error.what()).attr("decode")("utf-8", "replace");
}

void translate_errors(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const InvalidEntry& error) {
    const py::object type =
        py::module_::import("hottopixx._runtime.errors").attr("InvalidEntryError");
    py::set_error(type, type(error.what(), error.sample, error.feature, error.value));
  } catch (const OutOfMemory& error) {
    py::set_error(PyExc_MemoryError, error.what());
  } catch (const std::system_error& error) {
    py::set_error(PyExc_OSError, py::make_tuple(error.code().value(), readable(error)));
  } catch (const std::invalid_argument& error) {
    py::set_error(PyExc_ValueError, readable(error));
  }
}

}  // namespace

Callback callback_from(py::handle callback) {
  // Taking the GIL can mean waiting for another thread, so do it for signals only now and then.
  return [callback, checked = -1.0](const Progress& progress) mutable {
    const bool is_wanted = !callback.is_none() && !progress.heartbeat;
    if (!is_wanted && progress.seconds - checked < 0.05) return Action::proceed;
    checked = progress.seconds;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    const bool stop =
        is_wanted && py::bool_(callback(progress.stage, progress.iteration, progress.total,
                                        progress.objective, progress.seconds));
    return stop ? Action::stop : Action::proceed;
  };
}

RunOptions run_options_from(const py::dict& options) {
  return {.seed = options["seed"].cast<std::uint64_t>(),
          .threads = options["threads"].cast<int>(),
          .max_seconds = options["max_seconds"].cast<double>(),
          .memory_bytes = options["memory_bytes"].cast<Index>(),
          .callback = callback_from(options["callback"]),
          .seconds_spent = options["seconds_spent"].cast<double>()};
}

py::dict to_dict(const Summary& summary) {
  return py::dict("stop_reason"_a = name_of(summary.stop_reason),
                  "iterations"_a = summary.iterations, "seconds"_a = summary.seconds,
                  "threads"_a = summary.threads, "history"_a = to_array(summary.history),
                  "stop_message"_a = summary.stop_message);
}

void bind_core(py::module_& module) {
  py::register_local_exception_translator(translate_errors);
  py::class_<Source>(module, "Source")
      .def_property_readonly("shape", shape_of)
      .def_property_readonly("is_double",
                             [](const Source& source) { return source.blocks.index() == 1; })
      .def("__len__",
           [](const Source& source) {
             return std::visit([](const auto& blocks) { return blocks->block_count(); },
                               source.blocks);
           })
      .def("block", [](const Source& source, Index index, int threads) {
        return std::visit([&](const auto& blocks) { return copy_block(*blocks, index, threads); },
                          source.blocks);
      });
  module.def("scaled_source", scaled_source);
  module.def("count_nonzeros", count_nonzeros);
  module.def("time_regions", time_regions);
  module.def("array_source", array_source);
  module.def("set_blas", set_blas_from);
  module.def("default_threads", [] { return resolve_threads(0); });
  module.def("has_threads", [] { return resolve_threads(2) == 2; });
  module.def("simd_level", simd_level);
  module.def("available_memory", available_memory);
}

}  // namespace bindings
}  // namespace hottopixx
