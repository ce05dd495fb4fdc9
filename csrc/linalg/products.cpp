#include "linalg/products.hpp"

#include "data/blocks.hpp"
#include "data/counting_sort.hpp"
#include "data/excerpt.hpp"
#include "data/ranking.hpp"
#include "linalg/dense.hpp"
#include "linalg/partial_sums.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

/// Asks for the first cache lines of an array. The processor follows a longer one by itself.
template <Index Lines = 8, class T>
void prefetch(const T* array, Index size) {
  constexpr Index line = 64 / sizeof(T);
  for (Index i = 0; i < std::min(size, Lines * line); i += line) __builtin_prefetch(array + i);
}

}  // namespace

template <class T>
void add_product(Run& run, std::type_identity_t<T> alpha, Input<T> a, Input<T> b, MatrixView<T> c) {
  constexpr Index tile =
      512;  // Larger tiles of c pack their operands less often, but are fewer tasks.
  constexpr Index least_depth = 384, least_flops = 1 << 20;  // A share must repay its copy of c.
  if (c.rows == 0 || c.cols == 0 || a.cols == 0) return;
  const auto pieces = [](Index size) { return size <= tile ? 1 : 2 * ceil_div(size, 2 * tile); };
  const Index down = ceil_div(c.rows, tile), across = pieces(c.cols), tiles = down * across;
  const Index depth = std::max<Index>(least_depth, least_flops / (c.rows * c.cols));
  const Index shares = share_count(a.cols, depth, tiles);
  PartialSums<T> partial(c, shares);
  run.for_each(shares * tiles, [&](Index task) {
    const Range inner = Range{0, a.cols}.piece(task / tiles, shares);
    const Range rows = Range{0, c.rows}.piece(task % tiles / across, down);
    const Range cols = Range{0, c.cols}.piece(task % across, across);
    gemm(alpha, a.slice(rows, inner), b.slice(inner, cols), 1,
         partial[task / tiles].slice(rows, cols));
  });
  partial.fold(run);
}

Matrix<double> times_own_transpose(Run& run, MatrixView<const double> a) {
  constexpr Index panel_rows = 256;  // Fewer waste less on the diagonal, in slower products.
  Matrix<double> product(a.rows, a.rows);
  for (Index p = 0, panels = ceil_div(a.rows, panel_rows); p < panels; ++p) {
    const Range rows = Range{0, a.rows}.piece(p, panels), above = {0, rows.begin},
                cols = {0, rows.end};
    add_product<double>(run, 1, a.slice_rows(rows), a.slice_rows(cols).transposed(),
                        product.slice(rows, cols));
    for (Index i = above.begin; i < above.end; ++i) {
      for (Index j = rows.begin; j < rows.end; ++j) product(i, j) = product(j, i);
    }
  }
  return product;
}

template <class T>
void add_product(Run& run, const Block<T>& block, Input<T> b, MatrixView<T> c) {
  visit_block(
      block, [&](const auto& x) { add_product<T>(run, 1, x, b, c); },
      [&]<class I>(const SparseView<T, I>& x) {
        // Tasks have equal numbers of entries, since the rows of a transpose are far from equal.
        const Index tasks = ceil_div(x.entries().size(), 1 << 14);
        const auto row_at = [&](Index entry) {
          return std::lower_bound(x.offsets, x.offsets + x.rows, entry) - x.offsets;
        };
        run.for_each(tasks, [&](Index task) {
          const Range entries = x.entries().piece(task, tasks);
          const Range rows = {row_at(entries.begin), row_at(entries.end)};
          if constexpr (std::is_same_v<I, std::int32_t>) {
            kernels<T>().multiply_sparse32(x.slice_rows(rows), b, c.slice_rows(rows));
          } else {
            kernels<T>().multiply_sparse64(x.slice_rows(rows), b, c.slice_rows(rows));
          }
        });
      });
}

template <class T>
void add_transposed_product(Run& run, const Block<T>& block, Input<T> b, MatrixView<T> c) {
  visit_block(
      block, [&](const auto& x) { add_product<T>(run, 1, x.transposed(), b, c); },
      [&](const auto& x) {
        // Each row of c is summed in the order of the samples, whichever task owns it.
        const Index owners = run.threads();
        run.for_each(owners, [&](Index owner) {
          const Range owned = Range{0, x.cols}.piece(owner, owners);
          const auto axpy = kernels<T>().axpy;
          std::vector<Index> mine(x.cols + 1);
          for (Index i = 0; i < x.rows; ++i) {
            Index count = 0;
            for (auto [e, end] = x.entries(i); e < end; ++e) {
              mine[count] = e;
              count += (x.indices[e] >= owned.begin) & (x.indices[e] < owned.end);
            }
            for (Index k = 0; k < count; ++k) prefetch(c.row(x.indices[mine[k]]), c.cols);
            for (Index k = 0; k < count; ++k) {
              axpy(c.cols, x.values[mine[k]], b.row(i), c.row(x.indices[mine[k]]));
            }
          }
        });
      });
}

template <class S, class T, class I>
void add_cross_product(Run& run, SparseView<S, std::int32_t> w, SparseView<T, I> x,
                       MatrixView<S> c) {
  // With w listed by column, a task owns one row of c and keeps it in cache.
  struct Entry {
    Range sample;  // Its entries in x.
    S value;
  };
  Indices starts(w.cols + 1);
  Buffer<Entry> by_column(w.entries().size());
  sort_by_column(run, w, starts.data(),
                 [&, listed = by_column.data()](Index slot, Index i, Index e) {
                   listed[slot] = {x.entries(i), w.values[e]};
                 });
  run.for_each(w.cols, [&](Index k) {
    S* const out = c.row(k);
    // Reading the row in order is far quicker than missing on most of its lines at random.
    constexpr Index line = 64 / sizeof(S);
    if ((starts[k + 1] - starts[k]) * x.entries().size() * line > x.rows * x.cols) {
      for (Index j = 0; j < x.cols; j += line) __builtin_prefetch(out + j, 1, /*to L2*/ 2);
    }
    for (Index p = starts[k]; p < starts[k + 1]; ++p) {
      if (p + 2 < starts[k + 1]) {
        const Range ahead = by_column[p + 2].sample;
        prefetch(x.indices + ahead.begin, ahead.size());
        prefetch(x.values + ahead.begin, ahead.size());
      }
      const auto [sample, weight] = by_column[p];
#pragma GCC unroll 4
      for (Index e = sample.begin; e < sample.end; ++e) out[x.indices[e]] += weight * x.values[e];
    }
  });
}

namespace {

/// c += w' * x for dense w and x, with x brought into cache, and widened if need be, by tiles.
template <class S, class T>
void add_dense_cross_product(Run& run, MatrixView<const S> w, MatrixView<const T> x,
                             MatrixView<S> c) {
  const Tiling tiling(x.rows, x.cols);
  PartialSums<S> partial(c, tiling.shares());
  tiling.for_each(run, [&](Range rows, Range cols, Index share) {
    const auto tile = scratch_tile<S, struct CrossTile>(rows.size(), cols.size());
    for (Index i = rows.begin; i < rows.end; ++i) {
      prefetch<16>(&x(std::min(i + 4, rows.end - 1), cols.begin), tile.cols);
      if constexpr (std::is_same_v<S, T>) {
        std::copy_n(&x(i, cols.begin), tile.cols, tile.row(i - rows.begin));
      } else {
        kernels<T>().widen(tile.cols, &x(i, cols.begin), tile.row(i - rows.begin));
      }
    }
    kernels<S>().multiply(w.slice_rows(rows).transposed(), tile, partial[share].slice_cols(cols));
  });
  partial.fold(run);
}

}  // namespace

template <class T>
void add_rough_gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                         MatrixView<double> products) {
  Matrix<T> of_block(products.rows, products.cols);
  Excerpt<T> left(data.features(), columns);
  run.for_blocks(data, [&](const Block<T>& block, Index) {
    left.assign(run, block);
    visit_block(
        block, [&](const auto& x) { add_dense_cross_product<T>(run, left.dense(), x, of_block); },
        [&](const auto& x) { add_cross_product<T>(run, left.sparse(), x, of_block); });
    run.for_ranges(products.rows * products.cols, 1 << 15, [&](Range some) {
      for (Index e = some.begin; e < some.end; ++e)
        products.data[e] += std::exchange(of_block.data[e], T{0});
    });
  });
}

template <class T>
void add_gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                   std::span<const Index> features, MatrixView<double> products) {
  Excerpt<double> left = features.empty()
                             ? Excerpt<double>(data.features(), columns)
                             : Excerpt<double>(products.cols, indices_below(products.rows));
  Excerpt<T> right(data.features(), features);
  run.for_blocks(data, [&](const Block<T>& whole, Index) {
    // A narrow excerpt of a tall block could otherwise be as large as the block, in doubles.
    const Index pieces =
        is_dense(whole) ? ceil_div(row_count(whole) * products.rows + 1, block_entries) : 1;
    for (Index p = 0; p < pieces; ++p) {
      Block<T> block = slice_rows(whole, Range{0, row_count(whole)}.piece(p, pieces));
      if (!features.empty()) {
        right.assign(run, block);
        block = right.block();
      }
      left.assign(run, block);
      visit_block(
          block,
          [&](const auto& x) { add_dense_cross_product<double>(run, left.dense(), x, products); },
          [&](const auto& x) { add_cross_product(run, left.sparse(), x, products); });
    }
  });
}

#define HOTTOPIXX_INSTANTIATE(T)                                                                  \
  template void add_product<T>(Run&, T, Input<T>, Input<T>, MatrixView<T>);                       \
  template void add_product<T>(Run&, const Block<T>&, Input<T>, MatrixView<T>);                   \
  template void add_transposed_product<T>(Run&, const Block<T>&, Input<T>, MatrixView<T>);        \
  template void add_cross_product(Run&, SparseView<T, std::int32_t>, SparseView<T, std::int32_t>, \
                                  MatrixView<T>);                                                 \
  template void add_cross_product(Run&, SparseView<T, std::int32_t>, SparseView<T, std::int64_t>, \
                                  MatrixView<T>);                                                 \
  template void add_rough_gram_rows(Run&, const BlockSource<T>&, std::span<const Index>,          \
                                    MatrixView<double>);                                          \
  template void add_gram_rows(Run&, const BlockSource<T>&, std::span<const Index>,                \
                              std::span<const Index>, MatrixView<double>);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
