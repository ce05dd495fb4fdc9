#include "nmf/divergence.hpp"

#include "core/blocks.hpp"
#include "core/memory.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {
namespace {

template <class T>
void copy_tile(const MatrixView<const T>& x, Range rows, Range cols, MatrixView<T> tile) {
  const MatrixView<const T> part = x.slice(rows, cols);
  if (x.col_stride == 1) return copy_entries(part, tile);
  for (Index j = 0; j < tile.cols; ++j) {
    for (Index i = 0; i < tile.rows; ++i) tile(i, j) = part(i, j);
  }
}

template <class T, class I>
void copy_tile(const SparseView<T, I>& x, Range rows, Range cols, MatrixView<T> tile) {
  for (Index i = 0; i < tile.rows; ++i) {
    std::fill_n(tile.row(i), tile.cols, T{0});
    for_entries(x, rows.begin + i, [&](Index j, T value) {
      if (j >= cols.begin && j < cols.end) tile(i, j - cols.begin) = value;
    });
  }
}

/// For β of 1 or 2, the divergence of a * b' from zeros is the dot product of these for a and for
/// b, over β: the column sums, or the Gram matrix.
template <class T>
std::vector<double> moments(Run& run, double beta, MatrixView<T> factor) {
  if (beta == 1) return column_sums(factor);
  const Matrix<double> gram = exact_gram(run, factor);
  return {gram.data, gram.data + gram.rows * gram.cols};
}

}  // namespace

template <class T>
Divergence<T>::Divergence(Run& run, double beta, double mean)
    : run_(run),
      beta_(static_cast<T>(beta)),
      floor_(static_cast<T>(std::max(1e-10 * mean, 1e-35))) {}

template <class T>
template <class View>
double Divergence<T>::by_tiles(const View& x, Range rows, MatrixView<T> a, MatrixView<T> b,
                               UpdateSums<T> sums, bool with_loss) const {
  constexpr Index width = 528;  // No power of two, whose columns would share cache sets.
  T* const room = scratch<T, struct DivergenceTiles>(3 * rows.size() * width);
  double loss = 0;
  for (Index first = 0; first < x.cols; first += width) {
    const Range cols = {first, std::min(first + width, x.cols)};
    const auto tile = [&](Index k) {
      return MatrixView<T>{room + k * rows.size() * width, rows.size(), cols.size(), width};
    };
    const MatrixView<T> data = tile(0), fitted = tile(1), ratios = tile(2),
                        other = b.slice_rows(cols);
    copy_tile(x, rows, cols, data);
    gemm(T{1}, a.slice_rows(rows), other.transposed(), T{0}, fitted);
    for (Index i = 0; i < rows.size(); ++i) {
      loss += kernels<T>().beta_terms(cols.size(), beta_, floor_, with_loss, data.row(i),
                                      fitted.row(i), ratios.row(i));
    }
    if (sums.above.data) gemm(T{1}, ratios, other, T{1}, sums.above.slice_rows(rows));
    if (sums.below.data) gemm(T{1}, fitted, other, T{1}, sums.below.slice_rows(rows));
  }
  return loss;
}

/// Returns the stored entries' divergence, less what it would be if they were zeros.
template <class T>
template <class I>
double Divergence<T>::by_entries(SparseView<T, I> x, Range rows, MatrixView<T> a, MatrixView<T> b,
                                 MatrixView<T> above, bool with_loss) const {
  constexpr Index group = 128;
  const KernelsOf<T>& kernel = kernels<T>();
  const T* others[group];
  T fitted[group], ratios[group];
  double loss = 0;
  for (Index i = rows.begin; i < rows.end; ++i) {
    for (auto [e, end] = x.entries(i); e < end; e += group) {
      const Index count = std::min(group, end - e);
      for (Index k = 0; k < count; ++k) others[k] = b.row(x.indices[e + k]);
      kernel.dots(a.row_stride, count, a.row(i), others, fitted);
      if (with_loss) {
        std::fill_n(ratios, count, T{1});
        loss -=
            beta_ == 1 ? kernel.dot(count, fitted, ratios) : kernel.dot(count, fitted, fitted) / 2;
      }
      loss += kernel.beta_terms(count, beta_, floor_, with_loss, x.values + e, fitted, ratios);
      if (above.data) kernel.combine(a.row_stride, count, ratios, others, above.row(i));
    }
  }
  return loss;
}

template <class T>
double Divergence<T>::operator()(const Block<T>& x, MatrixView<T> a, MatrixView<T> b,
                                 UpdateSums<T> sums, bool with_loss) const {
  const bool skips_zeros = !is_dense(x) && (beta_ == 1 || beta_ == 2);
  const Index grain =
      skips_zeros ? rows_per_task(x) : std::clamp<Index>(ceil_div(a.rows, 8), 16, 128);
  std::vector<double> losses(ceil_div(a.rows, grain));
  run_.for_ranges(a.rows, grain, [&](Range rows) {
    const auto tiled = [&](const auto& view) {
      return by_tiles(view, rows, a, b, sums, with_loss);
    };
    losses[rows.begin / grain] = visit_block(x, tiled, [&](const auto& view) {
      return skips_zeros ? by_entries(view, rows, a, b, sums.above, with_loss) : tiled(view);
    });
  });
  if (!skips_zeros || !with_loss) return sum_of(losses);
  if (moments_of_b_.empty()) moments_of_b_ = moments(run_, beta_, b);
  const std::vector<double> of_a = moments(run_, beta_, a);
  return sum_of(losses) +
         kernels<double>().dot(std::ssize(of_a), of_a.data(), moments_of_b_.data()) / beta_;
}

template <class T>
Reply Samples<T>::measure(const Arguments& given) {
  const FactorIn<T> h(given[0]);
  const auto [beta, mean, l1, l2] = numbers_in<4>(given[1]);
  const Divergence<T> divergence(run, beta, mean);
  double total = 0;
  blocks.pass([&](const Block<T>& block, Range rows) {
    total += divergence(block, w.slice_rows(rows), h, {}, true);
  });
  return {{numbers(total, Penalty{l1, l2}.of(w))}};
}

template <class T>
Measured measure_fit(NmfProblem<T>& problem, double beta) {
  const Reply reply = problem.samples.ask(
      "measure",
      {message_of(problem.h), numbers(beta, problem.mean, problem.on_w.l1, problem.on_w.l2)});
  const auto [divergence, penalty] = numbers_in<2>(reply.sums[0]);
  return {std::max(divergence, 0.0), penalty + problem.on_h.of(problem.h)};
}

#define HOTTOPIXX_INSTANTIATE(T)                        \
  template class Divergence<T>;                         \
  template Reply Samples<T>::measure(const Arguments&); \
  template Measured measure_fit(NmfProblem<T>&, double);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
