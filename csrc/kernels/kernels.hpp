// The vector kernels. One source is compiled per instruction level, and each fills this table.
#pragma once

#include <span>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Over the entries z[i] above a level: the sums of w[i] and of w[i] * z[i].
struct Excess {
  double weight;
  double weighted_sum;
};

inline constexpr Index most_pivoted = 20;

/// Arrays have n entries unless said otherwise, need no alignment, and do not overlap.
template <class T>
struct KernelsOf {
  T (*dot)(Index n, const T* x, const T* y);

  /// y += a * x
  void (*axpy)(Index n, T a, const T* x, T* y);

  /// y += the sum over k < count of a[k] * rows[k], where each of `rows` has n entries.
  void (*combine)(Index n, Index count, const T* a, const T* const* rows, T* y);

  /// y = x
  void (*widen)(Index n, const T* x, double* y);

  /// Adds x, x * x and x != 0 to the three sums. False if an entry is negative or not finite.
  bool (*tally)(Index n, const T* x, double* mass, double* energy, double* nonzeros);

  /// loss += |x - fitted|, and `fitted` becomes +1 where x exceeds it and -1 elsewhere.
  void (*residual_signs)(Index n, const T* x, T* fitted, T* loss);

  Excess (*excess)(Index n, const T* z, const T* w, T level);

  /// Clips z to [0, top].
  void (*clip)(Index n, T top, T* z);

  /// velocity = decay * velocity + gain * (direction - shift), and then x += step * velocity.
  void (*momentum_step)(Index n, T decay, T gain, T step, const T* direction, const T* shift,
                        T* velocity, T* x);

  /// One sweep of coordinate descent on x'Gx / 2 - b'x over x >= 0, for an n x n matrix G with a
  /// unit diagonal. Keeps `slope` equal to b - Gx, and returns the largest move.
  T (*descend)(Index n, const T* gram, T* x, T* slope);

  /// The same problem, solved exactly for `count` right-hand sides side by side, one per vector
  /// lane, by block principal pivoting from the support of x. b and x are n x count, with rows
  /// `stride` apart, and n is at most `most_pivoted`. Where `solved` is 0, x is feasible only.
  void (*pivot)(Index n, const T* gram, Index gram_stride, Index count, Index stride, const T* b,
                T* x, T* solved);

  /// Solves L x = y, or L'x = y, in place. Row i of the lower triangle L is at `lower + i *
  /// stride`, and holds the reciprocal of its diagonal entry.
  void (*solve_lower)(Index n, const T* lower, Index stride, T* y);
  void (*solve_upper)(Index n, const T* lower, Index stride, T* y);
};

struct KernelLevel {
  const char* name;
  KernelsOf<float> floats;
  KernelsOf<double> doubles;
};

/// The levels that this processor can run, the fastest last.
std::span<const KernelLevel* const> supported_levels();

/// The fastest level, or the one that the environment variable HOTTOPIXX_SIMD names.
const KernelLevel& active_level();

template <class T>
const KernelsOf<T>& kernels(const KernelLevel& level = active_level()) {
  if constexpr (std::is_same_v<T, float>) {
    return level.floats;
  } else {
    return level.doubles;
  }
}

}  // namespace hottopixx
