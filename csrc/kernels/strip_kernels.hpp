// The product of a large matrix, read once from memory, with a narrow one, for kernels.cpp.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

/// A strip has a row for each register that can hold a sum, so patches of any width fill them all.
constexpr int strip_rows = vector_bytes == 64 ? 24 : 12;
static_assert(strip_rows <= most_strip_rows);

/// Rows x Vectors of c. `a(i, k)` is the large matrix, and `ahead(k)` requests what comes later.
template <int Rows, int Vectors, class T, class A, class Ahead>
[[gnu::always_inline]] inline void strip_patch(A a, Index depth, const T* b, Index b_stride, T* c,
                                               Index c_stride, Index rows, Index cols, bool adds,
                                               Ahead ahead) {
  constexpr int N = width<T>;
  Vector<T, N> sums[Rows][Vectors] = {};
#pragma GCC unroll 2
  for (Index k = 0; k < depth; ++k, b += b_stride) {
    ahead(k);
#pragma GCC unroll 12
    for (int i = 0; i < Rows; ++i) {
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) sums[i][v] += a(i, k) * Lanes<N>{v * N}(b);
    }
  }
#pragma GCC unroll 12
  for (int i = 0; i < Rows; ++i) {
    T* const row = c + i * c_stride;
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) {
      const Lanes<N> at = {v * N};
      if (i >= rows) continue;
      if (at.at + N <= cols) {
        at.store(row, adds ? at(row) + sums[i][v] : sums[i][v]);
        continue;
      }
      T ragged[N];
      Lanes<N>{0}.store(ragged, sums[i][v]);
      for (Index j = at.at; j < cols; ++j) row[j] = ragged[j - at.at] + (adds ? row[j] : 0);
    }
  }
}

/// Covers a strip by calls of `body.operator()<Rows, Vectors>(top, left)`.
template <class T, class Body>
[[gnu::always_inline]] inline void for_strip_patches(Index rows, Index cols, Body body) {
  constexpr int N = width<T>;
  const auto column = [&]<int Vectors>(Index left) {
    constexpr int tall = strip_rows / (Vectors == 3 ? 3 : 2);
    for (Index top = 0; top < rows; top += tall) body.template operator()<tall, Vectors>(top, left);
  };
  Index left = 0, vectors = (cols + N - 1) / N;
  for (; vectors == 3 || vectors > 4; vectors -= 3, left += 3 * N)
    column.template operator()<3>(left);
  for (; vectors >= 2; vectors -= 2, left += 2 * N) column.template operator()<2>(left);
  if (vectors == 1) column.template operator()<1>(left);
}

template <class T>
[[gnu::flatten]] void multiply_strips(const MatrixView<const T>& large,
                                      const MatrixView<const T>& narrow, const MatrixView<T>& out,
                                      bool adds, T* workspace) {
  const MatrixView<const T> a = large, b = narrow;
  const MatrixView<T> c = out;
  for (Index first = 0; first < a.rows; first += strip_rows) {
    const Index rows = a.rows - first < strip_rows ? a.rows - first : strip_rows;
    const T* const strip = a.data + first * a.row_stride;
    const auto patch = [&]<int Rows, int Vectors>(Index top, Index left, auto entries, auto ahead) {
      strip_patch<Rows, Vectors>(entries, a.cols, b.data + left, b.row_stride,
                                 c.data + (first + top) * c.row_stride + left, c.row_stride,
                                 rows - top, c.cols - left, adds, ahead);
    };
    if (a.col_stride == 1) {
      for_strip_patches<T>(rows, c.cols, [&]<int Rows, int Vectors>(Index top, Index left) {
        const T* own[Rows];
#pragma GCC unroll 16
        for (int i = 0; i < Rows; ++i)
          own[i] = strip + (top + i < rows ? top + i : top) * a.row_stride;
        // The rows of the next strip follow these in memory, unless a is a part of wider rows.
        const T* const next = own[0] + strip_rows * a.row_stride;
        const auto entries = [&](int i, Index k) { return own[i][k]; };
        if (left > 0 || a.row_stride != a.cols)
          return patch.template operator()<Rows, Vectors>(top, left, entries, [](Index) {});
        patch.template operator()<Rows, Vectors>(top, left, entries, [next](Index k) {
          __builtin_prefetch(next + k * Rows, 0, /*to L2*/ 2);
        });
      });
      continue;
    }
    // The strip's columns are far apart, so they are brought together first.
    for (Index k = 0; k < a.cols; ++k) {
      const T* const column = strip + k * a.col_stride;
      if (rows == strip_rows) {
        __builtin_memcpy(workspace + k * strip_rows, column, strip_rows * sizeof(T));
      } else {
        for (int i = 0; i < strip_rows; ++i)
          workspace[k * strip_rows + i] = column[i < rows ? i : 0];
      }
    }
    for_strip_patches<T>(rows, c.cols, [&]<int Rows, int Vectors>(Index top, Index left) {
      const auto entries = [packed = workspace + top](int i, Index k) {
        return packed[k * strip_rows + i];
      };
      if (left > 0)
        return patch.template operator()<Rows, Vectors>(top, left, entries, [](Index) {});
      patch.template operator()<Rows, Vectors>(
          top, left, entries,
          [next = strip + strip_rows + top + Rows - 1, stride = a.col_stride](Index k) {
            __builtin_prefetch(next + k * stride, 0, /*to L2*/ 2);
          });
    });
  }
}

}  // namespace
}  // namespace hottopixx::HOTTOPIXX_LEVEL
