// The kernels of matrix and tensor products, for kernels.cpp.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

/// Rows of a product that, at three vectors each, fill the registers.
constexpr int patch_rows = vector_bytes == 64 ? 8 : 4;

/// The part of a * b whose corner is at row `top` and column `left`, summed in registers.
template <int Vectors, class T>
class Patch {
 public:
  static constexpr int N = width<T>;

  /// Calls `ahead(k)` at each step of depth, to spread out requests for what comes next.
  template <class Ahead>
  [[gnu::always_inline]] Patch(const MatrixView<const T>& a, const MatrixView<const T>& b,
                               Index top, Index left, Ahead ahead)
      : present_(a.rows - top < patch_rows ? a.rows - top : patch_rows) {
    const T* rows[patch_rows];
#pragma GCC unroll 16
    for (int i = 0; i < patch_rows; ++i)
      rows[i] = a.data + (top + (i < present_ ? i : 0)) * a.row_stride;
    const T* across = b.data + left;
    Vector<T, N> sums[patch_rows][Vectors] = {};  // A member would be stored before each prefetch.
#pragma GCC unroll 1
    for (Index k = 0, at = 0; k < a.cols; ++k, at += a.col_stride, across += b.row_stride) {
      ahead(k);
      unrolled([&](int i, int v) { sums[i][v] += rows[i][at] * Lanes<N>{v * N}(across); });
    }
    unrolled([&](int i, int v) { sums_[i][v] = sums[i][v]; });
  }

  /// Calls `visit(row, lanes, their sums)` on those of the first `cols` columns.
  template <class Visit>
  [[gnu::always_inline]] void for_sums(Index cols, Visit visit) const {
    if (cols >= Vectors * N) {
      return unrolled([&](int i, int v) {
        if (i < present_) visit(i, Lanes<N>{v * N}, sums_[i][v]);
      });
    }
    T ragged[patch_rows][Vectors * N];
    unrolled([&](int i, int v) { Lanes<N>{v * N}.store(ragged[i], sums_[i][v]); });
    for (int i = 0; i < present_; ++i)
      for_lanes<N>(cols, [&](auto at) { visit(i, at, at(ragged[i])); });
  }

 private:
  template <class Body>
  [[gnu::always_inline]] static void unrolled(Body body) {
#pragma GCC unroll 8
    for (int i = 0; i < patch_rows; ++i) {
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) body(i, v);
    }
  }

  Index present_;
  Vector<T, N> sums_[patch_rows][Vectors];
};

/// Covers a rows x cols matrix by calls of `body.operator()<Vectors>(top, left)`.
template <class T, class Body>
void for_patches(Index rows, Index cols, Body body) {
  constexpr int N = width<T>;
  for (Index top = 0; top < rows; top += patch_rows) {
    Index left = 0, vectors = (cols + N - 1) / N;
    for (; vectors == 3 || vectors > 4; vectors -= 3, left += 3 * N)
      body.template operator()<3>(top, left);
    for (; vectors >= 2; vectors -= 2, left += 2 * N) body.template operator()<2>(top, left);
    if (vectors == 1) body.template operator()<1>(top, left);
  }
}

/// The rows of the patch below that at `top`, in turn. At the end it stays in the last rows.
template <class T>
auto rows_below(const MatrixView<const T>& m, Index top) {
  const bool has_more = top + 2 * patch_rows <= m.rows;
  const T* const first = m.data + (has_more ? top + patch_rows : top) * m.row_stride;
  return [first, stride = has_more ? m.row_stride : 0](Index turn) {
    return first + (turn & (patch_rows - 1)) * stride;
  };
}

template <class T>
[[gnu::flatten]] void multiply(const MatrixView<const T>& a, const MatrixView<const T>& b,
                               const MatrixView<T>& c) {
  for_patches<T>(c.rows, c.cols, [&]<int Vectors>(Index top, Index left) {
    const auto next = rows_below(a, top);
    const Patch<Vectors, T> patch(a, b, top, left,
                                  [&](Index k) { __builtin_prefetch(next(k) + k * a.col_stride); });
    patch.for_sums(c.cols - left, [out = c.data + top * c.row_stride + left, stride = c.row_stride](
                                      int i, auto at, auto sum) {
      at.store(out + i * stride, at(out + i * stride) + sum);
    });
  });
}

template <class T>
[[gnu::flatten]] void residual_signs(const MatrixView<const T>& x, const MatrixView<const T>& a,
                                     const MatrixView<const T>& b, const MatrixView<T>& signs,
                                     T* loss) {
  for_patches<T>(x.rows, x.cols, [&]<int Vectors>(Index top, Index left) {
    const auto next = rows_below(x, top);
    const Patch<Vectors, T> patch(a, b, top, left, [&](Index k) {
      __builtin_prefetch(next(k) + left + (k / patch_rows & 3) * width<T>, 0, /*to L2*/ 2);
    });
    patch.for_sums(x.cols - left,
                   [in = x.data + top * x.row_stride + left, in_stride = x.row_stride,
                    out = signs.data + top * signs.row_stride + left, out_stride = signs.row_stride,
                    total = loss + left](int i, auto at, auto fitted) {
                     const auto residual = at(in + i * in_stride) - fitted;
                     const auto one = decltype(residual){} + 1;
                     const auto sign = residual > 0 ? one : -one;
                     at.store(total, at(total) + sign * residual);
                     at.store(out + i * out_stride, sign);
                   });
  });
}

template <class T>
[[gnu::flatten]] double weigh_residuals(const MatrixView<const T>& x, const T* weights,
                                        const MatrixView<const T>& a, const MatrixView<const T>& b,
                                        const MatrixView<T>& out) {
  double total = 0;
  for_patches<T>(x.rows, x.cols, [&]<int Vectors>(Index top, Index left) {
    const Patch<Vectors, T> patch(a, b, top, left, [](Index) {});
    const Index corner = top * x.row_stride + left;
    Sum<T> squares;
    patch.for_sums(x.cols - left,
                   [&squares, values = x.data + corner, shares = weights + corner,
                    in_stride = x.row_stride, weighted = out.data + top * out.row_stride + left,
                    out_stride = out.row_stride](int i, auto at, auto fitted) {
                     const auto residual = at(values + i * in_stride) - fitted;
                     const auto term = at(shares + i * in_stride) * residual;
                     squares += term * residual;
                     at.store(weighted + i * out_stride, term);
                   });
    total += squares.total();
  });
  return total;
}

/// `multiply_sparse` on some vectors of each row, from column `left` on.
template <int Vectors, int N, class T, class I>
void sparse_strip(SparseView<T, I> x, MatrixView<const T> b, MatrixView<T> c, Index left) {
  for (Index i = 0; i < x.rows; ++i) {
    const Index begin = x.offsets[i], end = x.offsets[i + 1];
    if (begin == end) continue;
    Vector<T, N> sums[Vectors] = {};
    for (Index e = begin; e < end; ++e) {
      const T* const row = b.data + x.indices[e] * b.row_stride + left;
#pragma GCC unroll 14
      for (int v = 0; v < Vectors; ++v) sums[v] += x.values[e] * Lanes<N>{v * N}(row);
    }
    T* const out = c.data + i * c.row_stride + left;
#pragma GCC unroll 14
    for (int v = 0; v < Vectors; ++v) Lanes<N>{v * N}.store(out, Lanes<N>{v * N}(out) + sums[v]);
  }
}

/// Each strip is a pass over x, so they are as wide as the registers allow.
template <int Vectors, class T, class I>
void sparse_strips(const SparseView<T, I>& x, const MatrixView<const T>& b, const MatrixView<T>& c,
                   Index left) {
  constexpr int N = width<T>;
  if constexpr (Vectors > 0) {
    for (; left + Vectors * N <= c.cols; left += Vectors * N)
      sparse_strip<Vectors, N>(x, b, c, left);
    sparse_strips<Vectors - 1>(x, b, c, left);
  } else {
    for_lanes<N / 2>(c.cols, [&]<int M>(Lanes<M> at) { sparse_strip<1, M>(x, b, c, at.at); }, left);
  }
}

template <class T, class I>
void multiply_sparse(const SparseView<T, I>& x, const MatrixView<const T>& b,
                     const MatrixView<T>& c) {
  constexpr int held_vectors = 14;  // Of sixteen registers, two are for the factors.
  sparse_strips<held_vectors>(x, b, c, 0);
}

template <class T>
void scatter_rows(Index count, const Triplet<T>* entries, const MatrixView<const T>& from,
                  const MatrixView<T>& to) {
  constexpr Index lookahead = 12;
  const MatrixView<const T> b = from;
  const MatrixView<T> c = to;
  for (Index e = 0; e < count; ++e) {
    const auto [i, j, value] = entries[e];
    const T* const in = b.data + i * b.row_stride;
    T* const out = c.data + j * c.row_stride;
    const T* const later =
        c.data + entries[e + lookahead < count ? e + lookahead : e].column * c.row_stride;
    for_lanes<width<T>>(c.cols, [=, a = value](auto at) {
      __builtin_prefetch(later + at.at);
      at.store(out, at(out) + a * at(in));
    });
  }
}

template <class T>
void scatter_band(Index n, const std::int32_t* columns, const T* values, const double* band,
                  double* sums) {
  constexpr int N = width<double>, vectors = band_width / N;
  Vector<double> held[vectors];
  __builtin_memcpy(held, band, sizeof held);
  for (Index e = 0; e < n; ++e) {
    double* const row = sums + columns[e] * band_width;
    const double value = values[e];
#pragma GCC unroll 8
    for (int v = 0; v < vectors; ++v)
      Lanes<N>{v * N}.store(row, Lanes<N>{v * N}(row) + value * held[v]);
  }
}

template <class T>
void entrywise(Index n, Index count, const T* x, Index x_step, const T* y, Index y_step, T* z,
               Index z_step) {
  if (z_step == 0) {  // The sums stay in registers, a cache line at a time.
    constexpr int N = width<T>, vectors = 64 / vector_bytes;
    for (Index left = 0; left < n; left += vectors * N) {
      Vector<T, N> sums[vectors] = {};
      for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 4
        for (int v = 0; v < vectors; ++v)
          sums[v] +=
              Lanes<N>{left + v * N}(x + k * x_step) * Lanes<N>{left + v * N}(y + k * y_step);
      }
#pragma GCC unroll 16
      for (int v = 0; v < vectors; ++v)
        Lanes<N>{left + v * N}.store(z, Lanes<N>{left + v * N}(z) + sums[v]);
    }
    return;
  }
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
#pragma GCC unroll 16
    for (int at = 0; at < Vectors * N; at += 64 / sizeof(T)) __builtin_prefetch(entries + at);
  };
  Vector<T, N> total[Vectors] = {};
  const std::int32_t* head = fibres.heads;
  for (Index f = 0, e = 0; f < fibres.count; ++f, head += middles + 1) {
    Vector<T, N> part[Vectors] = {};
    for (const Index end = e + head[middles]; e < end; ++e) {
      prefetch(row(middles, fibres.leaves[e + fibre_lookahead]));
      const T* const leaf = row(middles, fibres.leaves[e]);
#pragma GCC unroll 16
      for (int v = 0; v < Vectors; ++v) part[v] += fibres.values[e] * Lanes<N>{v * N}(leaf);
    }
    for (Index m = 0; m < middles; ++m) {
      prefetch(row(m, head[fibre_lookahead * (middles + 1) + m]));
#pragma GCC unroll 16
      for (int v = 0; v < Vectors; ++v) part[v] *= Lanes<N>{v * N}(row(m, head[m]));
    }
#pragma GCC unroll 16
    for (int v = 0; v < Vectors; ++v) total[v] += part[v];
  }
#pragma GCC unroll 16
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
