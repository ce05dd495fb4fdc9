// The vector kernels. One source is compiled per instruction level, and each fills this table.
#pragma once

#include <span>

#include "hottopixx/matrix.hpp"
#include "hottopixx/robust_loss.hpp"

namespace hottopixx {

/// Over the entries z[i] above a level: the sums of w[i] and of w[i] * z[i].
struct Excess {
  double weight;
  double weighted_sum;
};

/// Over some residuals: the sums of their losses, their weights, and their slopes squared.
struct LossSums {
  double loss = 0;
  double weight = 0;
  double slope_energy = 0;
};

/// An entry of a sparse matrix.
template <class T>
struct Triplet {
  std::int32_t row, column;
  T value;
};

/// Consecutive fibres of a sparse tensor. The entries of a fibre differ in the last mode alone.
template <class T>
struct Fibres {
  Index count;
  Index middles;               ///< The modes between the first and the last.
  const std::int32_t* heads;   ///< Per fibre: its index in each of those, and then its length.
  const std::int32_t* leaves;  ///< Per entry: its index in the last mode.
  const T* values;
  const T* const* factors;  ///< Of the middle modes and the last.
  Index width;              ///< Of the factors' rows, in whole cache lines.
  Index row = 0;            ///< Their index in the first mode.
};

/// Heads and leaves must go on for this many more, with indices in range.
inline constexpr Index fibre_lookahead = 8;

inline constexpr Index most_pivoted = 64;
inline constexpr Index side_by_side = 64;
inline constexpr Index band_width = 16;
inline constexpr Index most_strip_rows = 24;

/// The least-squares problem that all rows of a factor share, as coordinate descent wants it. The
/// best value at a place is its scaled b, less the couplings times the values at the other places.
template <class T>
struct HalsSystem {
  Index rank;
  Index width;   ///< The rank, padded to whole cache lines: the length of each row and array here.
  Index sweeps;  ///< The most. They end sooner once they move little.
  const T* couplings;          ///< width x width, by place, with zeros in the padding.
  const T* scales;             ///< By coordinate, the scaled b is (b - shift) * scale.
  const std::int32_t* places;  ///< By coordinate, when it is taken in a sweep.
  T shift;
};

/// `hals` needs this many entries, aligned to a cache line, per unit of width.
inline constexpr Index hals_workspace = 128;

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

  /// Adds the column sums of x, x * x and x != 0 to the three arrays. The rows of x are contiguous.
  /// False if an entry is negative or not finite.
  bool (*tally)(const MatrixView<const T>& x, double* mass, double* energy, double* nonzeros);

  Excess (*excess)(Index n, const T* z, const T* w, T level);

  /// Clips z to [0, top].
  void (*clip)(Index n, T top, T* z);

  /// velocity = decay * velocity + gain * (direction - shift), and then x += step * velocity.
  void (*momentum_step)(Index n, T decay, T gain, T step, const T* direction, const T* shift,
                        T* velocity, T* x);

  /// One sweep of coordinate descent on x'Gx / 2 - b'x over x >= 0, for an n x n matrix G with a
  /// unit diagonal. Keeps `slope` equal to b - Gx, and returns the largest move.
  T (*descend)(Index n, const T* gram, T* x, T* slope);

  /// The same sweep for `count` right-hand sides, one per vector lane. b and x are n x
  /// `side_by_side`, and it may sweep their lanes beyond `count` too. They and G go on to a
  /// multiple of four rows. `moves`, of `side_by_side` entries, gets each lane's largest move.
  void (*descend_each)(Index n, const T* gram, Index gram_stride, Index count, const T* b, T* x,
                       T* moves);

  /// The same problem, solved exactly for `count` right-hand sides side by side, one per vector
  /// lane, by block principal pivoting from the support of x. b and x are n x count, with rows
  /// `stride` apart, and n is at most `most_pivoted`. Where `solved` is 0, x is feasible only.
  void (*pivot)(Index n, const T* gram, Index gram_stride, Index count, Index stride, const T* b,
                T* x, T* solved);

  /// The same with a matrix per right-hand side. Their entries (i, j), for j < i, lie side by side
  /// from `gram + (i * gram_stride + j) * stride` on.
  decltype(pivot) pivot_each;

  /// Sweeps of coordinate descent on `count` consecutive rows of x, each with its row of b.
  void (*hals)(const HalsSystem<T>& system, Index count, const T* b, T* x, T* workspace);

  /// products[k] = x'rows[k] for k < count, where n is a whole number of cache lines.
  void (*dots)(Index n, Index count, const T* x, const T* const* rows, T* products);

  /// Adds weights[k] * rows[k] * rows[k]' for k < count to the lower triangle of an n x n matrix,
  /// and may touch the rest. All rows are `width` long, in whole cache lines. No weights are ones.
  void (*outer_products)(Index n, Index width, Index count, const T* weights, const T* const* rows,
                         T* sums);

  /// z becomes weights ∘ z, and the weighted sum of its squares before is returned. No weights are
  /// ones.
  double (*weigh)(Index n, const T* weights, T* z);

  /// With p the fitted values, but at least `floor`: `ratios` becomes x * p^(β-2), and `fitted`
  /// becomes p^(β-1). With `with_loss`, it returns the β-divergence of x from the fitted values.
  double (*beta_terms)(Index n, T beta, T floor, bool with_loss, const T* x, T* fitted, T* ratios);

  /// x becomes log(1 + x / knees) / log(1 + 1 / knees), which is exactly one where x is.
  void (*damp)(Index n, const T* knees, T* x);

  /// `slopes` become the derivatives of the weighted losses. A residual of NaN counts for nothing,
  /// and no weights are ones. `slopes` may be `residuals`.
  LossSums (*robust_terms)(Index n, RobustLoss loss, T sigma, const T* residuals, const T* weights,
                           T* slopes);

  /// c += a * b. a is read where it lies, with any strides. The rows of c are contiguous, and those
  /// of b are padded to whole cache lines.
  void (*multiply)(const MatrixView<const T>& a, const MatrixView<const T>& b,
                   const MatrixView<T>& c);

  /// The same for a large a, with a unit stride either way, and c = a * b unless it `adds`. The
  /// workspace has `most_strip_rows` entries for each column of a.
  void (*multiply_strips)(const MatrixView<const T>& a, const MatrixView<const T>& b,
                          const MatrixView<T>& c, bool adds, T* workspace);

  /// c += x * b for sparse x, with either type of index. The rows of b and c are contiguous.
  template <class I>
  using SparseMultiply = void(const SparseView<T, I>& x, const MatrixView<const T>& b,
                              const MatrixView<T>& c);
  SparseMultiply<std::int32_t>* multiply_sparse32;
  SparseMultiply<std::int64_t>* multiply_sparse64;

  /// c += x' * b, where x has these entries. The rows of b and c are contiguous.
  void (*scatter_rows)(Index count, const Triplet<T>* entries, const MatrixView<const T>& b,
                       const MatrixView<T>& c);

  /// Adds values[e] * `band` to row columns[e] of `sums`, for e < n. All rows have `band_width`.
  void (*scatter_band)(Index n, const std::int32_t* columns, const T* values, const double* band,
                       double* sums);

  /// With a and b as for `multiply`: `signs` becomes +1 where x exceeds a * b and -1 elsewhere, and
  /// `loss` gains the column sums of |x - a * b|. The rows of x and `signs` are contiguous.
  void (*residual_signs)(const MatrixView<const T>& x, const MatrixView<const T>& a,
                         const MatrixView<const T>& b, const MatrixView<T>& signs, T* loss);

  /// Likewise: `out` becomes weights ∘ (x - a * b), and the weighted sum of the squared residuals
  /// is returned. `weights` has the strides of x.
  double (*weigh_residuals)(const MatrixView<const T>& x, const T* weights,
                            const MatrixView<const T>& a, const MatrixView<const T>& b,
                            const MatrixView<T>& out);

  /// z += x ∘ y on `count` rows of n entries, in whole cache lines. A step of 0 repeats a row.
  void (*entrywise)(Index n, Index count, const T* x, Index x_step, const T* y, Index y_step, T* z,
                    Index z_step);

  /// `sum` becomes that over the entries of the value times the product of its factors' rows.
  void (*fibre_sums)(const Fibres<T>& fibres, T* sum);

  /// Solves L x = y, or L'x = y, in place. Row i of the lower triangle L is at `lower + i *
  /// stride`, and holds the reciprocal of its diagonal entry.
  void (*solve_lower)(Index n, const T* lower, Index stride, T* y);
  void (*solve_upper)(Index n, const T* lower, Index stride, T* y);
};

struct KernelLevel {
  const char* name;
  int vector_bytes;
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
