// The kernels on rows of factors, for kernels.cpp.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

/// The lanes of a and b in turn, from place `From` of each on.
template <int From, class V, int... Lane>
V interleave(V a, V b, std::integer_sequence<int, Lane...>) {
  return __builtin_shufflevector(a, b, (From + Lane / 2 + Lane % 2 * int{sizeof...(Lane)})...);
}

/// Each perfect shuffle of the rows rotates the bits of an entry's place by one.
template <class V, int N>
[[gnu::always_inline]] inline void transpose(V (&square)[N]) {
  constexpr std::make_integer_sequence<int, N> lanes;
#pragma GCC unroll 4
  for (int round = 1; round < N; round *= 2) {
    V next[N];
#pragma GCC unroll 16
    for (int i = 0; i < N / 2; ++i) {
      next[2 * i] = interleave<0>(square[i], square[i + N / 2], lanes);
      next[2 * i + 1] = interleave<N / 2>(square[i], square[i + N / 2], lanes);
    }
#pragma GCC unroll 16
    for (int i = 0; i < N; ++i) square[i] = next[i];
  }
}

/// So many vectors of problems take a step on four coordinates at once, which then fills the
/// registers as a product's would.
constexpr int swept_vectors = vector_bytes == 64 ? 4 : 2;

/// A sweep of nonnegative coordinate descent with a problem per lane. `b` and `x` have a line of
/// lanes per coordinate, `stride` apart, and go on to a multiple of four. The couplings' diagonal
/// is of ones if `HasDiagonal`, and otherwise of zeros. `record(v, moves)` gets each vector's
/// moves.
template <bool HasDiagonal, int Vectors = swept_vectors, class T, class Record>
[[gnu::always_inline]] inline void sweep_lanes(Index n, const T* all_couplings, Index row_stride,
                                               Index stride, const T* b, T* x, Record record) {
  constexpr int N = width<T>;
  using V = Vector<T>;
  const auto at = [stride](Index k, int v) { return Lanes<N>{k * stride + v * N}; };
  const auto unrolled = [](auto body) {
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) body(k, v);
    }
  };
  for (Index first = 0; first < n; first += 4) {
    const T* const couplings = all_couplings + first * row_stride;
    V best[4][Vectors];
    unrolled([&](int k, int v) { best[k][v] = at(first + k, v)(b); });
    for (Index l = 0; l < n; ++l)
      unrolled([&](int k, int v) { best[k][v] -= couplings[k * row_stride + l] * at(l, v)(x); });
    unrolled([&](int k, int v) {
      const V before = at(first + k, v)(x), free = HasDiagonal ? best[k][v] + before : best[k][v];
      const V reached = free > 0 ? free : V{}, move = reached - before;
      at(first + k, v).store(x, reached);
      record(v, move);
#pragma GCC unroll 4
      for (int later = k + 1; later < 4; ++later)
        best[later][v] -= couplings[later * row_stride + first + k] * move;
    });
  }
}

template <class T>
[[gnu::flatten]] void descend_each(Index n, const T* gram, Index gram_stride, Index count,
                                   const T* b, T* x, T* moves) {
  constexpr int N = width<T>;
  const auto sweep = [&]<int Vectors>(Index left) {
    Vector<T> largest[Vectors] = {};
    sweep_lanes<true, Vectors>(n, gram, gram_stride, side_by_side, b + left, x + left,
                               [&](int v, Vector<T> move) {
                                 const Vector<T> size = move < 0 ? -move : move;
                                 largest[v] = size > largest[v] ? size : largest[v];
                               });
    __builtin_memcpy(moves + left, largest, sizeof largest);
  };
  for (Index left = 0; left < count; left += swept_vectors * N) {
    // With fewer than two vectors, each sum would wait for its last term.
    count - left > 2 * N ? sweep.template operator()<swept_vectors>(left)
                         : sweep.template operator()<2>(left);
  }
}

/// A tile holds some rows of a factor transposed, a row per lane.
template <class T>
class HalsTile {
 public:
  static constexpr int N = width<T>, vectors = swept_vectors, rows = N * vectors;
  using V = Vector<T, N>;
  using Line = V[vectors];

  HalsTile(const HalsSystem<T>& system, T* workspace)
      : system_(system), x_(reinterpret_cast<Line*>(workspace)), b_(x_ + system.width) {}

  void load(Index count, const T* b, const T* x) {
    for_squares(count, [&](int v, Index first, Index present) {
      V from_x[N] = {}, from_b[N] = {};
      for (Index i = 0; i < present; ++i) {
        const Lanes<N> at = {(v * N + i) * system_.width + first};
        from_x[i] = at(x);
        from_b[i] = (at(b) - system_.shift) * Lanes<N>{first}(system_.scales);
      }
      transpose(from_x);
      transpose(from_b);
#pragma GCC unroll 16
      for (int k = 0; k < N; ++k) {
        x_[system_.places[first + k]][v] = from_x[k];
        b_[system_.places[first + k]][v] = from_b[k];
      }
    });
  }

  void store(Index count, T* x) const {
    for_squares(count, [&](int v, Index first, Index present) {
      V square[N];
#pragma GCC unroll 16
      for (int k = 0; k < N; ++k) square[k] = x_[system_.places[first + k]][v];
      transpose(square);
      for (Index i = 0; i < present; ++i)
        Lanes<N>{(v * N + i) * system_.width + first}.store(x, square[i]);
    });
  }

  /// Returns the sum of the squared moves.
  T sweep() {
    Sum<T> moved;
    sweep_lanes<false>(system_.rank, system_.couplings, system_.width, rows,
                       reinterpret_cast<const T*>(b_), reinterpret_cast<T*>(x_),
                       [&](int, V move) { moved += move * move; });
    return moved.total();
  }

 private:
  template <class Body>
  void for_squares(Index count, Body body) const {
    for (int v = 0; v < vectors; ++v) {
      const Index present = count - v * N < N ? count - v * N : N;
      for (Index first = 0; first < system_.width; first += N) body(v, first, present);
    }
  }

  const HalsSystem<T>& system_;
  Line* x_;
  Line* b_;
};

template <class T>
[[gnu::flatten]] void hals(const HalsSystem<T>& system, Index count, const T* b, T* x,
                           T* workspace) {
  constexpr T little = T(0.01);
  HalsTile<T> tile(system, workspace);
  for (Index first = 0; first < count; first += tile.rows) {
    tile.load(count - first, b + first * system.width, x + first * system.width);
    const T first_move = tile.sweep();
    for (Index sweep = 1; sweep < system.sweeps && tile.sweep() > little * first_move; ++sweep) {
    }
    tile.store(count - first, x + first * system.width);
  }
}

/// A vector of the totals of N vectors, by adding halves of ever fewer, fuller ones.
template <class V, int N>
[[gnu::always_inline]] inline V totals(V (&sums)[N]) {
  constexpr std::make_integer_sequence<int, N> lanes;
#pragma GCC unroll 4
  for (int half = N / 2; half > 0; half /= 2) {
#pragma GCC unroll 8
    for (int i = 0; i < half; ++i) {
      sums[i] = interleave<0>(sums[i], sums[i + half], lanes) +
                interleave<N / 2>(sums[i], sums[i + half], lanes);
    }
  }
  return sums[0];
}

template <class T>
void dots(Index n, Index count, const T* x, const T* const* rows, T* products) {
  constexpr int N = width<T>;
  for (Index first = 0; first < count; first += N) {
    Vector<T, N> sums[N];
#pragma GCC unroll 16
    for (int k = 0; k < N; ++k) {
      const T* const row = rows[first + k < count ? first + k : first];
      sums[k] = Lanes<N>{0}(x)*Lanes<N>{0}(row);
#pragma GCC unroll 1
      for (Lanes<N> at = {N}; at.at < n; at.at += N) sums[k] += at(x) * at(row);
    }
    const Vector<T, N> found = totals(sums);
    if (first + N <= count) {
      Lanes<N>{first}.store(products, found);
    } else {
      for (Index k = 0; first + k < count; ++k) products[first + k] = found[k];
    }
  }
}

/// `outer_products` on Rows x Vectors registers, from that row and column of the sums on.
template <int Rows, int Vectors, class T>
void outer_patch(Index top, Index left, Index n, Index stride, Index count, const T* weights,
                 const T* const* rows, T* sums) {
  constexpr int N = width<T>;
  Vector<T, N> patch[Rows][Vectors] = {};
  for (Index k = 0; k < count; ++k) {
    Vector<T, N> across[Vectors];
#pragma GCC unroll 16
    for (int v = 0; v < Vectors; ++v)
      across[v] = Lanes<N>{left + v * N}(rows[k]) * (weights ? weights[k] : 1);
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i) {
#pragma GCC unroll 16
      for (int v = 0; v < Vectors; ++v) patch[i][v] += rows[k][top + i] * across[v];
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < Rows; ++i) {
#pragma GCC unroll 16
    for (int v = 0; v < Vectors; ++v) {
      if (top + i >= n) continue;
      const Lanes<N> at = {(top + i) * stride + left + v * N};
      at.store(sums, at(sums) + patch[i][v]);
    }
  }
}

template <class T>
void outer_products(Index n, Index stride, Index count, const T* weights, const T* const* rows,
                    T* sums) {
  constexpr int N = width<T>, tall = vector_bytes == 64 ? 8 : 4;
  for (Index top = 0; top < n; top += tall) {
    const Index columns = top + tall < n ? top + tall : n;
    Index left = 0;
    for (; left + N < columns; left += 2 * N)
      outer_patch<tall, 2>(top, left, n, stride, count, weights, rows, sums);
    if (left < columns) outer_patch<tall, 1>(top, left, n, stride, count, weights, rows, sums);
  }
}

}  // namespace
}  // namespace hottopixx::HOTTOPIXX_LEVEL
