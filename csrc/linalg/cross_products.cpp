// The products of some of the data's columns with others.
#include "data/counting_sort.hpp"
#include "data/excerpt.hpp"
#include "data/ranking.hpp"
#include "linalg/partial_sums.hpp"
#include "linalg/products.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

template <class T, class I>
[[gnu::always_inline]] inline void prefetch_sample(const SparseView<T, I>& x, Range entries) {
  prefetch(x.indices + entries.begin, entries.size());
  prefetch(x.values + entries.begin, entries.size());
}

}  // namespace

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
  Indices longest_first = indices_below(w.cols);
  std::ranges::stable_sort(longest_first, {}, [&](Index k) { return starts[k] - starts[k + 1]; });
  run.for_each(w.cols, [&](Index task) {
    const Index k = longest_first[task];
    S* const out = c.row(k);
    // Reading the row in order is far quicker than missing on most of its lines at random.
    constexpr Index line = 64 / sizeof(S);
    if ((starts[k + 1] - starts[k]) * x.entries().size() * line > x.rows * x.cols) {
      for (Index j = 0; j < x.cols; j += line) __builtin_prefetch(out + j, 1, /*to L2*/ 2);
    }
    for (Index p = starts[k]; p < starts[k + 1]; ++p) {
      constexpr Index lookahead = 6;  // So many short samples take as long as a miss does.
      if (p + lookahead < starts[k + 1]) prefetch_sample(x, by_column[p + lookahead].sample);
      const auto [sample, weight] = by_column[p];
      // A sample's columns differ, so a few sums can all be read before any is written.
      constexpr int group = 4;
      Index e = sample.begin;
      for (; e + group <= sample.end; e += group) {
        S *places[group], sums[group];
#pragma GCC unroll 4
        for (int g = 0; g < group; ++g)
          sums[g] = *(places[g] = out + x.indices[e + g]) + weight * x.values[e + g];
#pragma GCC unroll 4
        for (int g = 0; g < group; ++g) *places[g] = sums[g];
      }
      for (; e < sample.end; ++e) out[x.indices[e]] += weight * x.values[e];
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

/// True if a sample that has an entry in a band of w's columns usually has several, as long
/// documents have of common words, and if the sums of a band fit a core's cache.
template <class T>
bool suits_bands(SparseView<double, std::int32_t> w, SparseView<T, std::int32_t> x) {
  constexpr Index fewest_bands = 16, most_columns = 8192, probes = 512;
  constexpr Index band_cost = 3;  // In that of a single entry.
  if (w.cols < fewest_bands * band_width || x.cols > most_columns) return false;
  Indices last_row(ceil_div(w.cols, band_width), -1);
  Index saving = 0;
  for (Index i = 0; i < w.rows; i += 1 + w.rows / probes) {
    for_entries(w, i, [&](Index k, double) {
      const bool is_new = std::exchange(last_row[k / band_width], i) != i;
      saving += (1 - band_cost * is_new) * x.entries(i).size();
    });
  }
  return saving > 0;
}

/// c += w' * x, where a task takes a band of w's columns at once, in vectors.
template <class T>
void add_cross_product_by_bands(Run& run, SparseView<double, std::int32_t> w,
                                SparseView<T, std::int32_t> x, MatrixView<double> c) {
  const Index bands = ceil_div(w.cols, band_width);
  Indices starts(bands + 1);
  Buffer<Triplet<double>> room(w.entries().size());
  Triplet<double>* const listed = room.data();
  counting_sort(
      run, w.rows, [&](Index i) { return Index{w.offsets[i]}; }, bands,
      [=](Index e) { return w.indices[e] / band_width; }, starts.data(),
      [=](Index slot, Index i, Index e) {
        listed[slot] = {static_cast<std::int32_t>(i), w.indices[e], w.values[e]};
      });
  run.for_each(bands, [&](Index b) {
    const auto own = c.slice_rows({b * band_width, std::min((b + 1) * band_width, c.rows)});
    const MatrixView<double> sums = {scratch<double, struct Band>(x.cols * band_width), x.cols,
                                     own.rows, band_width};
    copy_strided(own.transposed(), sums);
    for (Index p = starts[b], end = starts[b + 1]; p < end;) {
      const Index i = listed[p].row;
      double band[band_width] = {};
      for (; p < end && listed[p].row == i; ++p)
        band[listed[p].column % band_width] = listed[p].value;
      prefetch_sample(x, x.entries(listed[std::min(p + band_width, end - 1)].row));
      const Range sample = x.entries(i);
      kernels<T>().scatter_band(sample.size(), x.indices + sample.begin, x.values + sample.begin,
                                band, sums.data);
    }
    copy_strided(sums.transposed(), own);
  });
}

/// c += w' * x, where w is an excerpt of x.
template <class S, class T>
void add_cross_product(Run& run, const Excerpt<S>& w, const Block<T>& block, MatrixView<S> c) {
  if constexpr (std::is_same_v<S, double>) {
    const auto* const x = std::get_if<SparseView<T, std::int32_t>>(&block);
    if (x && suits_bands(w.sparse(), *x)) return add_cross_product_by_bands(run, w.sparse(), *x, c);
  }
  visit_block(
      block, [&](const auto& x) { add_dense_cross_product<S>(run, w.dense(), x, c); },
      [&](const auto& x) { hottopixx::add_cross_product(run, w.sparse(), x, c); });
}

/// A product goes through all of its sums, which overflow the cache. Sparse rows that stay where
/// they are can wait until they are enough to repay that, unless each is read so often that it
/// matters more to keep them in the cache.
template <class T>
void add_gram_rows_in_place(Run& run, const BlockSource<T>& data, const Block<T>& whole,
                            std::span<const Index> columns, MatrixView<double> products) {
  constexpr Index enough_entries = 1 << 19;  // Their copies and their sort take about 20 MB.
  constexpr Index often = 4;
  Excerpt<double> left(data.features(), columns);
  left.reset(Form::sparse, data.block_count() > 1 ? enough_entries + enough_entries / 2 : 0);
  run.for_blocks(data, [&](const Block<T>& block, Index first) {
    left.append(run, block);
    const Index end = first + row_count(block);
    const Index enough = std::min(enough_entries, often * left.samples());
    if (stored_entries(left.block()) < enough && end < data.samples()) return;
    add_cross_product(run, left, slice_rows(whole, {end - left.samples(), end}), products);
    left.reset(Form::sparse);
  });
}

}  // namespace

template <class T>
void add_rough_gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                         MatrixView<double> products) {
  Matrix<T> of_block(products.rows, products.cols);
  Excerpt<T> left(data.features(), columns);
  run.for_blocks(data, [&](const Block<T>& block, Index) {
    left.assign(run, block);
    add_cross_product<T>(run, left, block, of_block);
    run.for_pieces(products.rows * products.cols, 1 << 15, [&](Range some) {
      for (Index e = some.begin; e < some.end; ++e)
        products.data[e] += std::exchange(of_block.data[e], T{0});
    });
  });
}

template <class T>
void add_gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                   std::span<const Index> features, MatrixView<double> products) {
  if (const auto whole = data.in_place(); whole && !is_dense(*whole) && features.empty())
    return add_gram_rows_in_place(run, data, *whole, columns, products);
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
      add_cross_product(run, left, block, products);
    }
  });
}

#define HOTTOPIXX_INSTANTIATE(T)                                                                  \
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
