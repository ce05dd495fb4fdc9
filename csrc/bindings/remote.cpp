#include "hottopixx/remote.hpp"

#include "bindings/conversion.hpp"

namespace hottopixx::bindings {
namespace {

/// It keeps the array alive, and may be dropped without the GIL.
Message message_from(const py::array& array) {
  if (array.ndim() != 2 || !(array.flags() & py::array::c_style))
    throw py::type_error("a message must be a contiguous matrix");
  const std::shared_ptr<const void> owner(new py::array(array), [](const py::array* held) {
    const py::gil_scoped_acquire gil;
    delete held;
  });
  const auto as = [&]<class T>(T) {
    return Message{
        MatrixView<const T>{static_cast<const T*>(array.data()), array.shape(0), array.shape(1)},
        owner};
  };
  return py::array_t<Index>::check_(array) ? as(Index{}) : with_type_of<float, double>(array, as);
}

std::vector<Message> messages_from(const py::handle arrays) {
  std::vector<Message> messages;
  for (const py::handle array : arrays) messages.push_back(message_from(array.cast<py::array>()));
  return messages;
}

/// What a message does not own is copied.
py::list to_arrays(const std::vector<Message>& messages) {
  py::list arrays;
  for (const Message& message : messages) {
    std::visit(
        [&](const auto& view) {
          const py::array array = adopt(message.owner, view);
          arrays.append(message.owner ? array : py::array(array.attr("copy")()));
        },
        message.view);
  }
  return arrays;
}

class PythonWorkers final : public Workers {
 public:
  explicit PythonWorkers(py::object ask) : ask_(std::move(ask)) {}
  ~PythonWorkers() override {
    const py::gil_scoped_acquire gil;
    ask_ = {};
  }

  std::unique_ptr<Workers> for_one_fit() const override {
    const py::gil_scoped_acquire gil;
    return std::make_unique<PythonWorkers>(ask_.attr("for_one_fit")());
  }

  Reply ask(Request request) const override {
    const py::gil_scoped_acquire gil;
    const py::tuple reply =
        ask_(request.pass, to_arrays(request.arguments), request.has_state, request.scale);
    return {messages_from(reply[0]), messages_from(reply[1])};
  }

 private:
  py::object ask_;
};

Source remote_source(py::object ask, Index samples, Index features, bool is_double) {
  auto* const workers = new PythonWorkers(std::move(ask));
  const py::capsule owner(workers, [](void* held) { delete static_cast<PythonWorkers*>(held); });
  if (is_double) return {remote_blocks<double>(*workers, samples, features), owner};
  return {remote_blocks<float>(*workers, samples, features), owner};
}

py::tuple answer_request(const Source& part, Index first_sample, const py::tuple& asked,
                         const py::object& state, const py::dict& run) {
  const Request request = {asked[0].cast<std::string>(), messages_from(asked[1]),
                           asked[2].cast<bool>(), asked[3].cast<double>()};
  const RunOptions options = run_options_from(run);
  return std::visit(
      [&]<class T>(const Blocks<T>& blocks) -> py::tuple {
        const MatrixView<const T> kept = factor_from<T>(state);
        Answer<T> given =
            released([&] { return answer(request, *blocks, first_sample, kept, options); });
        return py::make_tuple(to_arrays(given.reply.sums), to_arrays(given.reply.stacked),
                              to_array(std::move(given.state)));
      },
      part.blocks);
}

Source joined_source(const py::tuple& sources, Index features) {
  return std::visit(
      [&]<class T>(const Blocks<T>&) {
        std::vector<const BlockSource<T>*> parts;
        for (const py::handle source : sources) {
          const auto* blocks = std::get_if<Blocks<T>>(&source.cast<const Source&>().blocks);
          if (!blocks) throw py::value_error("the parts of a matrix must have one precision");
          parts.push_back(blocks->get());
        }
        return Source{joined_blocks(std::move(parts), features), sources};
      },
      sources[0].cast<const Source&>().blocks);
}

Source some_source(const py::object& source, Index begin, Index end) {
  return std::visit(
      [&](const auto& blocks) {
        return Source{released([&] { return some_blocks(*blocks, {begin, end}); }), source};
      },
      source.cast<const Source&>().blocks);
}

}  // namespace

void bind_remote(py::module_& module) {
  module.def("remote_source", remote_source);
  module.def("answer", answer_request);
  module.def("joined_source", joined_source);
  module.def("some_source", some_source);
}

}  // namespace hottopixx::bindings
