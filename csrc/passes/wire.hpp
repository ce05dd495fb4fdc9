// How the fields of a typed request or reply travel as messages. What arrives is never trusted: its
// type and shape are checked against the field that it is for.
#pragma once

#include <span>
#include <tuple>

#include "data/factor.hpp"
#include "hottopixx/remote.hpp"
#include "runtime/text.hpp"

namespace hottopixx {

template <class T>
concept Scalar = std::is_arithmetic_v<T> || std::is_enum_v<T>;

/// A view stays the sender's.
template <class T>
Message message_of(MatrixView<T> view) {
  return {MatrixView<const std::remove_const_t<T>>(view)};
}

/// A list travels as one row.
template <class T>
Message message_of(std::span<const T> values) {
  return {MatrixView<const T>{values.data(), 1, std::ssize(values)}};
}

template <class T>
Message message_of(const std::vector<T>& values) {
  return message_of(std::span<const T>(values));
}

template <Scalar T>
Message message_of(T value) {
  const auto owner = std::make_shared<double>(static_cast<double>(value));
  return {MatrixView<const double>{owner.get(), 1, 1}, owner};
}

template <class Fields>
std::vector<Message> messages_of(const Fields& fields) {
  return std::apply([](const auto&... field) { return std::vector<Message>{message_of(field)...}; },
                    fields);
}

/// Throws unless the message has that type and shape. A side of -1 may be any.
template <class T>
MatrixView<const T> view_in(const Message& message, Index rows = -1, Index cols = -1) {
  const auto* const view = std::get_if<MatrixView<const T>>(&message.view);
  require(view != nullptr, "a message between the client and a worker has the wrong type");
  require((rows < 0 || view->rows == rows) && (cols < 0 || view->cols == cols),
          "a message between the client and a worker is ", view->rows, " x ", view->cols,
          ", but must be ", rows < 0 ? view->rows : rows, " x ", cols < 0 ? view->cols : cols);
  return *view;
}

/// Fills fields from messages. Constant views and spans come to point into the messages or into
/// this object. Any other field has its shape already, and is overwritten.
class Unpacker {
 public:
  template <class Fields>
  void operator()(const std::vector<Message>& messages, Fields fields) {
    require(messages.size() == std::tuple_size_v<Fields>, "the client and a worker exchanged ",
            messages.size(), " messages where there must be ", std::tuple_size_v<Fields>);
    std::apply(
        [&](auto&... field) {
          [[maybe_unused]] auto next = messages.begin();
          (unpack(*next++, field), ...);
        },
        fields);
  }

 private:
  template <Scalar T>
  void unpack(const Message& message, T& field) {
    field = static_cast<T>(view_in<double>(message, 1, 1)(0, 0));
  }

  template <class T>
  void unpack(const Message& message, std::span<const T>& field) {
    const MatrixView<const T> view = view_in<T>(message, 1);
    field = {view.data, view.data + view.cols};
  }

  /// The copy is padded, as kernels expect a factor to be.
  template <class T>
  void unpack(const Message& message, MatrixView<const T>& field) {
    const MatrixView<const T> view = view_in<T>(message);
    const auto copy = std::make_shared<Factor<T>>(view.rows, view.cols);
    copy_entries(view, *copy);
    field = *copy;
    copies_.push_back(copy);
  }

  template <class T>
  void unpack(const Message& message, MatrixView<T>& field) {
    copy_entries(view_in<T>(message, field.rows, field.cols), field);
  }

  template <class T>
  void unpack(const Message& message, std::vector<T>& field) {
    std::copy_n(view_in<T>(message, 1, std::ssize(field)).data, field.size(), field.begin());
  }

  std::vector<std::shared_ptr<const void>> copies_;
};

}  // namespace hottopixx
