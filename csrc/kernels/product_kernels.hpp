// The kernels of matrix and tensor products, for kernels.cpp.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

/// Rows of a product that, at three vectors each, fill the registers.
constexpr int patch_rows = vector_bytes == 64 ? 8 : 4;

/// `multiply` on one patch of c, whose corner is at row `top` and column `left`.
template <int Vectors, class T>
void multiply_patch(const MatrixView<const T>& a, const MatrixView<const T>& b,
                    const MatrixView<T>& c, Index top, Index left) {
  constexpr int N = width<T>;
  const Index present = c.rows - top < patch_rows ? c.rows - top : patch_rows;
  const T* rows[patch_rows];
  for (int i = 0; i < patch_rows; ++i)
    rows[i] = a.data + (top + (i < present ? i : 0)) * a.row_stride;
  const Index next_patch = top + 2 * patch_rows <= c.rows ? patch_rows : 0;
  const Index cycle = next_patch > 0 ? patch_rows - 1 : 0;

  Vector<T, N> patch[patch_rows][Vectors] = {};
  for (Index k = 0, at = 0; k < a.cols; ++k, at += a.col_stride) {
    __builtin_prefetch(rows[0] + at + (next_patch + (k & cycle)) * a.row_stride);
    Vector<T, N> across[Vectors];
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) across[v] = Lanes<N>{k * b.row_stride + left + v * N}(b.data);
#pragma GCC unroll 8
    for (int i = 0; i < patch_rows; ++i) {
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) patch[i][v] += rows[i][at] * across[v];
    }
  }

  T sums[patch_rows][Vectors * N];
#pragma GCC unroll 8
  for (int i = 0; i < patch_rows; ++i) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) Lanes<N>{v * N}.store(sums[i], patch[i][v]);
  }
  const Index cols = c.cols - left < Vectors * N ? c.cols - left : Vectors * N;
  for (Index i = 0; i < present; ++i) {
    T* const out = c.data + (top + i) * c.row_stride + left;
    for_lanes<N>(cols, [&](auto at) { at.store(out, at(out) + at(sums[i])); });
  }
}

template <class T>
void multiply(const MatrixView<const T>& a, const MatrixView<const T>& b, const MatrixView<T>& c) {
  constexpr int N = width<T>;
  for (Index top = 0; top < c.rows; top += patch_rows) {
    Index left = 0, vectors = (c.cols + N - 1) / N;
    for (; vectors == 3 || vectors > 4; vectors -= 3, left += 3 * N)
      multiply_patch<3>(a, b, c, top, left);
    for (; vectors >= 2; vectors -= 2, left += 2 * N) multiply_patch<2>(a, b, c, top, left);
    if (vectors == 1) multiply_patch<1>(a, b, c, top, left);
  }
}

template <class T>
void entrywise(Index n, Index count, const T* x, Index x_step, const T* y, Index y_step, T* z,
               Index z_step) {
  for (Index k = 0; k < count; ++k, x += x_step, y += y_step, z += z_step) {
    for (Lanes<width<T>> at = {0}; at.at < n; at.at += width<T>) at.store(z, at(z) + at(x) * at(y));
  }
}

/// `fibre_sums` on some vectors of each row, from column `left` on.
template <int Vectors, class T>
void fibre_strip(const Fibres<T>& fibres, Index left, T* sum) {
  constexpr int N = width<T>;
  const Index middles = fibres.middles;
  const auto row = [&](Index mode, Index i) {
    return fibres.factors[mode] + i * fibres.width + left;
  };
  const auto prefetch = [](const T* entries) {
    for (int at = 0; at < Vectors * N; at += 64 / sizeof(T)) __builtin_prefetch(entries + at);
  };
  Vector<T, N> total[Vectors] = {};
  const std::int32_t* head = fibres.heads;
  for (Index f = 0, e = 0; f < fibres.count; ++f, head += middles + 1) {
    Vector<T, N> part[Vectors] = {};
    for (const Index end = e + head[middles]; e < end; ++e) {
      prefetch(row(middles, fibres.leaves[e + fibre_lookahead]));
      const T* const leaf = row(middles, fibres.leaves[e]);
      for (int v = 0; v < Vectors; ++v) part[v] += fibres.values[e] * Lanes<N>{v * N}(leaf);
    }
    for (Index m = 0; m < middles; ++m) {
      prefetch(row(m, head[fibre_lookahead * (middles + 1) + m]));
      for (int v = 0; v < Vectors; ++v) part[v] *= Lanes<N>{v * N}(row(m, head[m]));
    }
    for (int v = 0; v < Vectors; ++v) total[v] += part[v];
  }
  for (int v = 0; v < Vectors; ++v) Lanes<N>{left + v * N}.store(sum, total[v]);
}

template <class T>
void fibre_sums(const Fibres<T>& fibres, T* sum) {
  constexpr int N = width<T>;
  Index left = 0;
  for (; left + 3 * N <= fibres.width; left += 3 * N) fibre_strip<3>(fibres, left, sum);
  if (left + 2 * N == fibres.width) fibre_strip<2>(fibres, left, sum);
  if (left + N == fibres.width) fibre_strip<1>(fibres, left, sum);
}

}  // namespace
}  // namespace hottopixx::HOTTOPIXX_LEVEL
