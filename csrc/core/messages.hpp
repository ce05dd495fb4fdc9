// Packing and unpacking what a pass takes and gives, whether it runs here or on workers.
#pragma once

#include <array>
#include <span>

#include "core/blocks.hpp"
#include "core/factor.hpp"
#include "hottopixx/remote.hpp"

namespace hottopixx {

/// A view stays the sender's.
template <class T>
Message message_of(MatrixView<T> view) {
  return {MatrixView<const std::remove_const_t<T>>(view)};
}

/// A matrix is taken over.
template <class T>
Message message_of(Matrix<T>&& matrix) {
  const auto owner = std::make_shared<Matrix<T>>(std::move(matrix));
  return {MatrixView<const T>(*owner), owner};
}

/// As one row.
template <class T>
Message message_of(std::vector<T> values) {
  const auto owner = std::make_shared<std::vector<T>>(std::move(values));
  return {MatrixView<const T>{owner->data(), 1, std::ssize(*owner)}, owner};
}

template <class T>
Message message_of(std::span<const T> values) {
  return message_of(std::vector<T>(values.begin(), values.end()));
}

template <class... Numbers>
Message numbers(Numbers... values) {
  return message_of(std::vector<double>{static_cast<double>(values)...});
}

template <class T>
MatrixView<const T> view_in(const Message& message) {
  return std::get<MatrixView<const T>>(message.view);
}

template <class T>
std::span<const T> row_in(const Message& message, Index row = 0) {
  const MatrixView<const T> view = view_in<T>(message);
  return {view.row(row), view.row(row) + view.cols};
}

template <std::size_t Count>
std::array<double, Count> numbers_in(const Message& message) {
  std::array<double, Count> values;
  std::copy_n(view_in<double>(message).data, Count, values.begin());
  return values;
}

template <class T>
Matrix<T> copy_in(const Message& message) {
  const MatrixView<const T> view = view_in<T>(message);
  Matrix<T> copy(view.rows, view.cols);
  copy_entries(view, copy);
  return copy;
}

/// The factor in a message: the sender's own if that is in this process, and else a padded copy.
template <class T>
class FactorIn : public MatrixView<T> {
 public:
  explicit FactorIn(const Message& message) {
    const MatrixView<const T> view = view_in<T>(message);
    MatrixView<T>& self = *this;
    self = {const_cast<T*>(view.data), view.rows, view.cols, view.row_stride};
    if (!message.owner) return;
    self = copy_ = Factor<T>(view.rows, view.cols);
    copy_entries(view, self);
  }

 private:
  Factor<T> copy_;
};

}  // namespace hottopixx
