#include "hottopixx/io.hpp"

#include <pybind11/stl/filesystem.h>

#include "bindings/conversion.hpp"
#include "hottopixx/block_file.hpp"
#include "io/block_builder.hpp"
#include "io/numbers.hpp"
#include "io/word_counts.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

/// Reads through a Python object's `readinto`, which gives a string to report damage.
class PythonStream final : public ByteStream {
 public:
  explicit PythonStream(py::handle readinto) : readinto_(readinto) {}

  Index read(char* into, Index size) override {
    const py::gil_scoped_acquire gil;
    const py::object result = readinto_(py::memoryview::from_memory(into, size));
    if (py::isinstance<py::str>(result)) throw std::invalid_argument(result.cast<std::string>());
    return result.cast<Index>();
  }

 private:
  py::handle readinto_;
};

/// Of a list of bytes. pybind11's own conversion is slow without optimisation.
std::vector<std::string_view> views_of(const py::list& texts) {
  std::vector<std::string_view> views(texts.size());
  std::string_view* const view = views.data();
  for (Py_ssize_t k = 0, count = std::ssize(views); k < count; ++k) {
    char* bytes = nullptr;
    Py_ssize_t size = 0;
    if (PyBytes_AsStringAndSize(PyList_GET_ITEM(texts.ptr(), k), &bytes, &size) != 0)
      throw py::error_already_set();
    view[k] = {bytes, static_cast<std::size_t>(size)};
  }
  return views;
}

TextOptions text_options_from(const py::dict& text) {
  return {.format = choice<TextFormat>(text["format"]),
          .index_base = text["index_base"].cast<std::optional<int>>(),
          .decimal = text["decimal"].cast<char>(),
          .digit_groups = text["digit_groups"].cast<bool>(),
          .skip_lines = text["skip_lines"].cast<Index>(),
          .delimiter = text["delimiter"].cast<std::string>(),
          .named_rows = text["named_rows"].cast<bool>(),
          .named_cols = text["named_cols"].cast<bool>(),
          .text_cells = text["text_cells"].cast<std::vector<Index>>(),
          .cols = text["cols"].cast<Index>(),
          .kept_cells = text["kept_cells"].cast<std::vector<Index>>(),
          .passed_rows = text["passed_rows"].cast<std::vector<std::string>>(),
          .id_cells = text["id_cells"].cast<std::vector<Index>>(),
          .value_cell = text["value_cell"].cast<std::optional<Index>>(),
          .rows = text["rows"].cast<Index>(),
          .missing = text["missing"].cast<std::vector<std::string>>(),
          .side_cells = text["side_cells"].cast<std::vector<Index>>(),
          .most_side_texts = text["most_side_texts"].cast<std::optional<Index>>()};
}

LoadOptions load_options_from(const py::dict& load) {
  return {.transpose = load["transpose"].cast<bool>(),
          .scratch_folder = load["scratch_folder"].cast<std::filesystem::path>(),
          .run = run_options_from(load["run"]),
          .repeats = load.contains("repeats") ? choice<Repeats>(load["repeats"]) : Repeats::sum};
}

py::list to_bytes(const std::vector<std::string>& names) {
  py::list list;
  for (const std::string& name : names) list.append(py::bytes(name));
  return list;
}

py::dict info_dict(const MatrixInfo& info) {
  return py::dict("shape"_a = py::make_tuple(info.rows, info.cols), "is_dense"_a = info.is_dense,
                  "index_base"_a = info.index_base, "repeats"_a = info.repeats,
                  "passed_rows"_a = info.passed_rows, "row_names"_a = to_bytes(info.row_names),
                  "column_names"_a = to_bytes(info.col_names),
                  "side_texts"_a = to_bytes(info.side_texts));
}

template <class T>
py::array_t<T> first_of(Buffer<T> buffer, Index size) {
  const T* const data = buffer.data();
  return adopt(std::move(buffer), data, {size});
}

template <class Make>
auto with_precision(bool is_double, Make make) {
  return is_double ? make(double{}) : make(float{});
}

py::dict read_text(py::handle readinto, const py::dict& text, const py::dict& load, bool is_double,
                   bool streamed) {
  PythonStream bytes(readinto);
  const TextOptions text_options = text_options_from(text);
  const LoadOptions load_options = load_options_from(load);
  return with_precision(is_double, [&]<class T>(T) {
    if (streamed) {
      auto opened = released([&] { return open_matrix<T>(bytes, text_options, load_options); });
      return py::dict(**info_dict(opened.info),
                      "data"_a = Source{std::move(opened.blocks), py::none()});
    }
    auto loaded = released([&] { return read_matrix<T>(bytes, text_options, load_options); });
    py::dict fields = info_dict(loaded.info);
    if (loaded.info.is_dense) {
      fields["data"] = to_array(std::move(loaded.dense));
    } else {
      const Index entries = loaded.offsets[loaded.info.rows];
      fields["data"] = py::make_tuple(first_of(std::move(loaded.values), entries),
                                      first_of(std::move(loaded.indices), entries),
                                      first_of(std::move(loaded.offsets), loaded.info.rows + 1));
    }
    return fields;
  });
}

py::tuple read_tns(py::handle readinto, const py::dict& text, const py::dict& load) {
  PythonStream bytes(readinto);
  const TextOptions text_options = text_options_from(text);
  const LoadOptions load_options = load_options_from(load);
  SparseTensor tensor = released([&] { return read_tensor(bytes, text_options, load_options); });
  const Index entries = std::ssize(tensor.values), order = std::ssize(tensor.shape);
  const double* const values = tensor.values.data();
  const Index* const indices = tensor.indices.data();
  py::list labels;
  for (const auto& mode : tensor.labels) labels.append(to_bytes(mode));
  return py::make_tuple(adopt(std::move(tensor.values), values, {entries}),
                        adopt(std::move(tensor.indices), indices, {entries, order}), tensor.shape,
                        labels, tensor.index_base);
}

/// `parts` yields (source, first row, first column).
Source build_blocks(const py::iterable& parts, std::pair<Index, Index> shape, bool is_dense,
                    bool in_row_order, const py::dict& load, bool is_double) {
  return with_precision(is_double, [&]<class T>(T) {
    BlockBuilder<T> builder({shape.first, shape.second, is_dense}, in_row_order,
                            load_options_from(load));
    for (const py::handle item : parts) {
      const auto [part, row, col] = item.cast<std::tuple<const Source&, Index, Index>>();
      released([&, &blocks = part.blocks, row = row, col = col] {
        builder.add(*std::get<Blocks<T>>(blocks), row, col);
      });
    }
    return Source{released([&] { return builder.finish(); }), py::none()};
  });
}

/// `next` gives a list of documents in UTF-8, and an empty one once all are read. `normal_form`
/// takes and gives bytes too. If it is None, the documents stay as they are.
py::tuple words_of(py::handle next, const py::array_t<std::uint32_t>& letters,
                   py::handle normal_form, const py::dict& vocabulary, const py::dict& load) {
  const Alphabet alphabet({letters.data(), letters.data() + letters.size()});
  Normaliser normaliser(alphabet, [normal_form](std::string_view run) {
    return normal_form(py::bytes(run)).cast<std::string>();
  });
  const DocumentReader read = [&] {
    const py::gil_scoped_acquire gil;
    const py::list texts = next();
    return joined(views_of(texts), normal_form.is_none() ? nullptr : &normaliser);
  };
  const VocabularyOptions options = {
      .min_documents = vocabulary["min_documents"].cast<Index>(),
      .max_words = vocabulary["max_words"].cast<Index>(),
      .stop_words = vocabulary["stop_words"].cast<std::string>(),
      .given = vocabulary["given"].cast<std::optional<std::vector<std::string>>>(),
      .rule = choice<WordRule>(vocabulary["rule"]),
      .phrases = vocabulary["phrases"].cast<bool>()};
  const LoadOptions load_options = load_options_from(load);
  WordCounts counts = released([&] { return count_words(read, alphabet, options, load_options); });
  return py::make_tuple(Source{std::move(counts.blocks), py::none()}, counts.words,
                        counts.empty_documents, counts.known_share);
}

void write_blocks(const std::filesystem::path& path, const Source& source, bool is_dense,
                  std::string metadata, const py::dict& run) {
  const RunOptions options = run_options_from(run);
  const BlockFileInfo info = {.is_dense = is_dense, .metadata = std::move(metadata)};
  released([&] {
    std::visit([&](const auto& blocks) { write_block_file(path, *blocks, info, options); },
               source.blocks);
  });
}

py::tuple open_blocks(const std::filesystem::path& path) {
  const BlockFileInfo info = inspect_block_file(path);
  Source source = with_precision(
      info.is_double, [&]<class T>(T) { return Source{open_block_file<T>(path), py::none()}; });
  return py::make_tuple(std::move(source), info.is_dense, py::bytes(info.metadata));
}

}  // namespace

void bind_io(py::module_& module) {
  module.def("read_text", read_text);
  module.def("read_tns", read_tns);
  module.def("build_blocks", build_blocks);
  module.def("count_words", words_of);
  module.def("write_blocks", write_blocks);
  module.def("open_blocks", open_blocks);
  module.def("resident_bytes", resident_part);
  module.def("parse_number", parse_number);
  module.def("is_missing", is_missing);
}

}  // namespace hottopixx::bindings
