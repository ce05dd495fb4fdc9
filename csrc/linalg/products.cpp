#include "linalg/products.hpp"

#include "data/blocks.hpp"
#include "data/counting_sort.hpp"
#include "data/ranking.hpp"
#include "linalg/dense.hpp"
#include "linalg/partial_sums.hpp"

namespace hottopixx {
namespace {

/// c += x' * b. The entries are dealt out to owners by their columns, so each row of c is summed in
/// the order of the samples, and no owner looks at another's entries.
template <class T, class I>
void deal_and_add(Run& run, SparseView<T, I> x, Input<T> b, MatrixView<T> c,
                  Buffer<Triplet<T>>& room) {
  const auto owners = static_cast<Index>(std::bit_ceil(4u * run.threads()));
  Triplet<T>* const dealt = room.reserve(x.entries().size());
  Indices starts(owners + 1);
  counting_sort(
      run, x.rows, [&](Index i) { return Index{x.offsets[i]}; }, owners,
      [=](Index e) { return x.indices[e] >> 2 & (owners - 1); }, starts.data(),
      [=](Index slot, Index i, Index e) {
        dealt[slot] = {static_cast<std::int32_t>(i), static_cast<std::int32_t>(x.indices[e]),
                       x.values[e]};
      });
  run.for_each(owners, [&](Index owner) {
    kernels<T>().scatter_rows(starts[owner + 1] - starts[owner], dealt + starts[owner], b, c);
  });
}

}  // namespace

template <class T>
void add_product(Run& run, std::type_identity_t<T> alpha, Input<T> a, Input<T> b, MatrixView<T> c) {
  constexpr Index tile =
      512;  // Larger tiles of c pack their operands less often, but are fewer tasks.
  constexpr Index least_depth = 384, least_flops = 1 << 20;  // A share must repay its copy of c.
  if (c.rows == 0 || c.cols == 0 || a.cols == 0) return;
  const auto pieces = [](Index size) { return size <= tile ? 1 : 2 * ceil_div(size, 2 * tile); };
  Index down = ceil_div(c.rows, tile), across = pieces(c.cols);
  const Index depth = std::max<Index>(least_depth, least_flops / (c.rows * c.cols));
  const Index shares = share_count(a.cols, depth, down * across);
  // Where long tasks are too few to share out evenly, the tiles are halved along their longer side.
  constexpr Index enough_tasks = 32, shortest_side = 96;
  while (shares * down * across < enough_tasks &&
         std::max(c.rows / down, c.cols / across) >= 2 * shortest_side &&
         c.rows / down * (c.cols / across) * (a.cols / shares) >= 2 * least_flops)
    (c.rows / down >= c.cols / across ? down : across) *= 2;
  const Index tiles = down * across;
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
    run.for_pieces(above.size(), task_entries / panel_rows, [&](Range some) {
      copy_strided(product.slice(rows, some).transposed(), product.slice(some, rows));
    });
  }
  return product;
}

template <class T>
void add_product(Run& run, const Block<T>& block, Input<T> b, MatrixView<T> c) {
  visit_block(
      block, [&](const auto& x) { add_product<T>(run, 1, x, b, c); },
      [&]<class I>(const SparseView<T, I>& x) {
        // Tasks have equal work, since the rows of a transpose are far from equal.
        constexpr Index per_row = 2;  // Adding a row to c costs as much as so many entries.
        const Index work = x.entries().size() + per_row * x.rows;
        const Index tasks = run.task_count(ceil_div(work, 1 << 14), work >> 10);
        const auto row_at = [&](Index done) {
          const auto is_before = [&](const I& offset) {
            return offset - x.offsets[0] + per_row * (&offset - x.offsets) < done;
          };
          return std::partition_point(x.offsets, x.offsets + x.rows, is_before) - x.offsets;
        };
        run.for_each(tasks, [&](Index task) {
          const Range own = Range{0, work}.piece(task, tasks);
          const Range rows = {row_at(own.begin), row_at(own.end)};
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
        constexpr Index slice_entries = 1 << 19;  // Dealt out, they stay in the shared cache.
        Buffer<Triplet<T>> room;
        for (Index s = 0, slices = ceil_div(x.entries().size(), slice_entries); s < slices; ++s) {
          const Range rows = Range{0, x.rows}.piece(s, slices);
          deal_and_add<T>(run, x.slice_rows(rows), b.slice_rows(rows), c, room);
        }
      });
}

#define HOTTOPIXX_INSTANTIATE(T)                                                \
  template void add_product<T>(Run&, T, Input<T>, Input<T>, MatrixView<T>);     \
  template void add_product<T>(Run&, const Block<T>&, Input<T>, MatrixView<T>); \
  template void add_transposed_product<T>(Run&, const Block<T>&, Input<T>, MatrixView<T>);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
