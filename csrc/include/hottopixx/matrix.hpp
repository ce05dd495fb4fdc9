// Views of matrices that someone else owns, and the one owning matrix that results come in.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <type_traits>
#include <utility>

namespace hottopixx {

using Index = std::int64_t;

/// The indices from `begin` up to, and without, `end`.
struct Range {
  Index begin = 0;
  Index end = 0;

  Index size() const { return end - begin; }

  /// Piece number `k` of `count` nearly equal pieces.
  Range piece(Index k, Index count) const {
    const auto cut = [&](Index i) { return size() / count * i + std::min(i, size() % count); };
    return {begin + cut(k), begin + cut(k + 1)};
  }
};

/// A dense matrix with any strides, counted in entries. The defaults are row-major.
template <class T>
struct MatrixView {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = cols;
  Index col_stride = 1;

  T& operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }
  T* row(Index i) const { return data + i * row_stride; }

  MatrixView slice(Range r, Range c) const {
    return {row(r.begin) + c.begin * col_stride, r.size(), c.size(), row_stride, col_stride};
  }
  MatrixView slice_rows(Range r) const { return slice(r, {0, cols}); }
  MatrixView slice_cols(Range c) const { return slice({0, rows}, c); }
  MatrixView transposed() const { return {data, cols, rows, col_stride, row_stride}; }

  operator MatrixView<const T>() const
    requires(!std::is_const_v<T>)
  {
    return {data, rows, cols, row_stride, col_stride};
  }
};

/// Compressed sparse rows. Row i is entries `offsets[i]` to `offsets[i + 1]`, in any order.
template <class T, class I>
struct SparseView {
  const I* offsets = nullptr;  // rows + 1
  const I* indices = nullptr;  // the column of each entry
  const T* values = nullptr;
  Index rows = 0;
  Index cols = 0;

  Range entries(Index i) const { return {offsets[i], offsets[i + 1]}; }
  Range entries() const { return {offsets[0], offsets[rows]}; }
  SparseView slice_rows(Range r) const {
    return {offsets + r.begin, indices, values, r.size(), cols};
  }
};

namespace detail {

/// The entries of a `const Matrix` or `const Buffer`. They are constant where
/// HOTTOPIXX_CONST_ENTRIES is defined, as it is in the library itself. A program has to opt in,
/// since one that was written for version 0.1.0 may write to them.
#ifdef HOTTOPIXX_CONST_ENTRIES
template <class T>
using Constant = const T;
#else
template <class T>
using Constant = T;
#endif

/// Zeros whose pages are first touched by the threads that use them. Release with `std::free`.
void* allocate_zeros(std::size_t bytes);
}  // namespace detail

/// An array of numbers, aligned to a cache line, that starts as zeros.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size)
      : memory_(detail::allocate_zeros(static_cast<std::size_t>(size) * sizeof(T) + line)),
        size_(size) {}

  T* data() { return aligned(); }
  detail::Constant<T>* data() const { return aligned(); }
  Index size() const { return memory_ ? size_ : 0; }
  T& operator[](Index i) { return aligned()[i]; }
  detail::Constant<T>& operator[](Index i) const { return aligned()[i]; }

  /// Makes room for at least `wanted` entries. Only the first `kept` keep their values.
  T* reserve(Index wanted, Index kept = 0) {
    if (wanted > size()) {
      Buffer larger(std::max(wanted, size() + size() / 2));
      std::copy_n(data(), kept, larger.data());
      *this = std::move(larger);
    }
    return data();
  }

 private:
  static constexpr std::uintptr_t line = 64;
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  T* aligned() const {
    return reinterpret_cast<T*>((reinterpret_cast<std::uintptr_t>(memory_.get()) + line - 1) &
                                ~(line - 1));
  }

  std::unique_ptr<void, Free> memory_;
  Index size_ = 0;
};

/// A row-major view that owns its entries, which start as zeros. It moves and does not copy.
template <class T>
class Matrix : public MatrixView<T> {
 public:
  Matrix() = default;
  Matrix(Index n_rows, Index n_cols)
      : MatrixView<T>{nullptr, n_rows, n_cols}, entries_(n_rows * n_cols) {
    this->data = entries_.data();
  }

  MatrixView<T> view() { return *this; }
  MatrixView<detail::Constant<T>> view() const { return *this; }

  T& operator()(Index i, Index j) { return view()(i, j); }
  auto& operator()(Index i, Index j) const { return view()(i, j); }
  T* row(Index i) { return view().row(i); }
  auto* row(Index i) const { return view().row(i); }
  auto slice(Range r, Range c) { return view().slice(r, c); }
  auto slice(Range r, Range c) const { return view().slice(r, c); }
  auto slice_rows(Range r) { return view().slice_rows(r); }
  auto slice_rows(Range r) const { return view().slice_rows(r); }
  auto slice_cols(Range c) { return view().slice_cols(c); }
  auto slice_cols(Range c) const { return view().slice_cols(c); }
  auto transposed() { return view().transposed(); }
  auto transposed() const { return view().transposed(); }

 private:
  Buffer<T> entries_;
};

}  // namespace hottopixx
