// Compiled once per instruction level, into the namespace HOTTOPIXX_LEVEL.
#include "kernels/kernels.hpp"

#include <limits>

#include "kernels/factor_kernels.hpp"
#include "kernels/loss_kernels.hpp"
#include "kernels/product_kernels.hpp"
#include "kernels/simd.hpp"
#include "kernels/strip_kernels.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

template <class T>
T dot(Index n, const T* x, const T* y) {
  Sum<T> sum;
  for_lanes<width<T>>(n, [&](auto at) { sum += at(x) * at(y); });
  return sum.total();
}

template <class T>
void axpy(Index n, T a, const T* x, T* y) {
  for_lanes<width<T>>(n, [=](auto at) { at.store(y, at(y) + a * at(x)); });
}

/// `combine` on Count vectors from place `first` on, whose sums stay in registers.
template <int Count, int N, class T>
void combine_strip(Index first, Index count, const T* a, const T* const* rows, T* y) {
  Vector<T, N> sums[Count];
#pragma GCC unroll 16
  for (int v = 0; v < Count; ++v) sums[v] = Lanes<N>{first + v * N}(y);
  for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 16
    for (int v = 0; v < Count; ++v) sums[v] += a[k] * Lanes<N>{first + v * N}(rows[k]);
  }
#pragma GCC unroll 16
  for (int v = 0; v < Count; ++v) Lanes<N>{first + v * N}.store(y, sums[v]);
}

template <class T>
void combine(Index n, Index count, const T* a, const T* const* rows, T* y) {
  constexpr int N = width<T>;
  Index first = 0;
  for (; first + 6 * N <= n; first += 6 * N) combine_strip<6, N>(first, count, a, rows, y);
  for (; first + 2 * N <= n; first += 2 * N) combine_strip<2, N>(first, count, a, rows, y);
  for_lanes<N>(
      n, [=]<int M>(Lanes<M> at) { combine_strip<1, M>(at.at, count, a, rows, y); }, first);
}

template <class T>
void widen(Index n, const T* x, double* y) {
  for_lanes<width<double>>(n, [=](auto at) { at.store(y, at.wide(x)); });
}

template <class T>
bool tally(const MatrixView<const T>& matrix, double* mass, double* energy, double* nonzeros) {
  constexpr Index group = 4;  // So many rows are added while the sums are in registers.
  const MatrixView<const T> x = matrix;
  Sum<double> invalid;
  for (Index first = 0; first < x.rows; first += group) {
    const Index last = first + group < x.rows ? first + group : x.rows;
    for_lanes<width<double>>(x.cols, [&](auto at) {
      auto sum = at(mass), squares = at(energy), count = at(nonzeros);
      const decltype(sum) zero = {};
      auto wrong = zero;
      for (Index i = first; i < last; ++i) {
        const T* const row = x.data + i * x.row_stride;
        __builtin_prefetch(row + group * x.row_stride + at.at, 0, /*to L2*/ 2);
        const auto v = at.wide(row);
        sum += v, squares += v * v, count += v != 0 ? zero + 1 : zero;
        constexpr double finite = std::numeric_limits<double>::max();
        wrong = v >= 0 ? (v <= finite ? wrong : zero + 1) : zero + 1;
      }
      at.store(mass, sum), at.store(energy, squares), at.store(nonzeros, count);
      invalid += wrong;
    });
  }
  return invalid.total() == 0;
}

template <class T>
Excess excess(Index n, const T* z, const T* w, T level) {
  Sum<T> weight;
  Sum<T> weighted_sum;
  for_lanes<width<T>>(n, [&](auto at) {
    const auto counted = at(z) > level ? at(w) : decltype(at(w)){};
    weight += counted;
    weighted_sum += counted * at(z);
  });
  return {weight.total(), weighted_sum.total()};
}

template <class T>
void clip(Index n, T top, T* z) {
  for_lanes<width<T>>(n, [=](auto at) {
    const decltype(at(z)) zero = {};
    const auto positive = at(z) > 0 ? at(z) : zero;
    at.store(z, positive < top ? positive : zero + top);
  });
}

template <class T>
void momentum_step(Index n, T decay, T gain, T step, const T* direction, const T* shift,
                   T* velocity, T* x) {
  for_lanes<width<T>>(n, [=](auto at) {
    const auto v = decay * at(velocity) + gain * (at(direction) - at(shift));
    at.store(velocity, v);
    at.store(x, at(x) + step * v);
  });
}

template <class T>
[[gnu::flatten]] T descend(Index n, const T* gram, T* x, T* slope) {
  T largest = 0;
  for (Index j = 0; j < n; ++j) {
    const T move = slope[j] > -x[j] ? slope[j] : -x[j];
    if (move == 0) continue;
    x[j] += move;
    axpy(n, -move, gram + j * n, slope);
    const T size = move < 0 ? -move : move;
    largest = size > largest ? size : largest;
  }
  return largest;
}

/// Solves G x = b on the coordinates where `free` is 1, with zeros where it is 0, by an LDL'
/// factorization in which the fixed coordinates have no pivot. Returns the least pivot.
template <class Gram, class V>
V solve_on_face(Index n, Gram gram, const V* free, const V* b, V* x) {
  V packed[most_pivoted * (most_pivoted - 1) / 2], scaled[most_pivoted], inverse[most_pivoted];
  const auto lower = [&](Index i, Index j) -> V& { return packed[i * (i - 1) / 2 + j]; };
  V least = V{} + 1;
  for (Index i = 0; i < n; ++i) {
    V pivot = V{} + 1;
    x[i] = b[i];
    for (Index j = 0; j < i; ++j) {
      V sums[4] = {gram(i, j)};  // Apart, so that none waits for the one before.
      Index k = 0;
      for (; k + 4 <= j; k += 4) {
#pragma GCC unroll 4
        for (int s = 0; s < 4; ++s) sums[s] -= scaled[k + s] * lower(j, k + s);
      }
      for (; k < j; ++k) sums[0] -= scaled[k] * lower(j, k);
      const V entry = (sums[0] + sums[1]) + (sums[2] + sums[3]);
      scaled[j] = entry;
      lower(i, j) = entry * inverse[j];
      pivot -= entry * lower(i, j);
      x[i] -= lower(i, j) * x[j];
    }
    pivot = free[i] > 0 ? pivot : V{} + 1;
    least = pivot < least ? pivot : least;
    inverse[i] = pivot > 0 ? free[i] / pivot : V{};
  }
  for (Index i = n - 1; i >= 0; --i) {
    x[i] *= inverse[i];
    for (Index k = i + 1; k < n; ++k) x[i] -= lower(k, i) * x[k];
  }
  return least;
}

template <class T, bool Shared>
void pivot(Index n, const T* gram, Index gram_stride, Index count, Index stride, const T* b, T* x,
           T* solved) {
  constexpr T epsilon = std::numeric_limits<T>::epsilon();
  constexpr T singular = sizeof(T) == sizeof(float) ? 1e-3 : 1e-10;
  for_lanes<width<T>>(count, [=]<int N>(Lanes<N> at) {
    using V = Vector<T, N>;
    const V zero = {}, one = zero + 1;
    const auto entry = [=](Index i, Index j) {
      if constexpr (Shared) {
        return zero + gram[i * gram_stride + j];
      } else {
        return at(gram + (i * gram_stride + j) * stride);
      }
    };
    V rhs[most_pivoted], free[most_pivoted], point[most_pivoted], slack = zero, done = zero;
    for (Index i = 0; i < n; ++i) {
      rhs[i] = at(b + i * stride);
      free[i] = at(x + i * stride) > 0 ? one : zero;
      slack += 64 * epsilon * (rhs[i] < 0 ? -rhs[i] : rhs[i]);
    }
    // Exchanging all wrong coordinates at once can cycle, but seldom does.
    for (Index round = 0; round < 4 + n / 2; ++round) {
      const V least_pivot = solve_on_face(n, entry, free, rhs, point);
      done = least_pivot > singular ? one : zero;
      V changes = zero;
      for (Index i = 0; i < n; ++i) {
        V slope = rhs[i];
        for (Index k = 0; k < i; ++k) slope -= entry(i, k) * point[k];
        for (Index k = i + 1; k < n; ++k) slope -= entry(k, i) * point[k];
        const V wrong = (free[i] > 0 ? -point[i] : slope) > slack ? one : zero;
        free[i] = wrong > 0 ? 1 - free[i] : free[i];
        changes += wrong;
      }
      done = changes > 0 ? zero : done;
      Sum<T, N> all_changes;
      all_changes += changes;
      if (all_changes.total() == 0) break;
    }
    for (Index i = 0; i < n; ++i) at.store(x + i * stride, done * point[i] > 0 ? point[i] : zero);
    at.store(solved, done);
  });
}

template <class T>
void solve_lower(Index n, const T* lower, Index stride, T* y) {
  // The newest unknowns enter by scalar steps, so that no dot product waits for their stores.
  constexpr Index group = width<T>;
  for (Index first = 0; first < n; first += group) {
    const Index last = first + group < n ? first + group : n;
    for (Index i = first; i < last; ++i) y[i] -= dot(first, lower + i * stride, y);
    for (Index i = first; i < last; ++i) {
      const T solved = y[i] *= lower[i * stride + i];
      for (Index k = i + 1; k < last; ++k) y[k] -= lower[k * stride + i] * solved;
    }
  }
}

template <class T>
void solve_upper(Index n, const T* lower, Index stride, T* y) {
  for (Index i = n - 1; i >= 0; --i) {
    y[i] *= lower[i * stride + i];
    axpy(i, -y[i], lower + i * stride, y);
  }
}

template <class T>
constexpr KernelsOf<T> table = {
    .dot = dot<T>,
    .axpy = axpy<T>,
    .combine = combine<T>,
    .widen = widen<T>,
    .tally = tally<T>,
    .excess = excess<T>,
    .clip = clip<T>,
    .momentum_step = momentum_step<T>,
    .descend = descend<T>,
    .descend_each = descend_each<T>,
    .pivot = pivot<T, true>,
    .pivot_each = pivot<T, false>,
    .hals = hals<T>,
    .dots = dots<T>,
    .outer_products = outer_products<T>,
    .weigh = weigh<T>,
    .beta_terms = beta_terms<T>,
    .damp = damp<T>,
    .robust_terms = robust_terms<T>,
    .multiply = multiply<T>,
    .multiply_strips = multiply_strips<T>,
    .multiply_sparse32 = multiply_sparse<T, std::int32_t>,
    .multiply_sparse64 = multiply_sparse<T, std::int64_t>,
    .scatter_rows = scatter_rows<T>,
    .scatter_band = scatter_band<T>,
    .residual_signs = residual_signs<T>,
    .weigh_residuals = weigh_residuals<T>,
    .entrywise = entrywise<T>,
    .fibre_sums = fibre_sums<T>,
    .solve_lower = solve_lower<T>,
    .solve_upper = solve_upper<T>,
};

}  // namespace

extern const KernelLevel level;
constinit const KernelLevel level = {HOTTOPIXX_LEVEL_NAME, vector_bytes, table<float>,
                                     table<double>};

}  // namespace hottopixx::HOTTOPIXX_LEVEL
