#include "passes/feature_stats.hpp"

#include <atomic>

#include "data/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "linalg/partial_sums.hpp"

namespace hottopixx {
namespace {

template <class T>
bool is_valid(T value) {
  return (value >= 0) & (value <= std::numeric_limits<T>::max());
}

/// Adds to `sums`, 3 x features. False if an entry is invalid.
template <class T>
bool tally_dense(Run& run, MatrixView<const T> x, MatrixView<double> sums) {
  std::atomic<bool> valid = true;
  constexpr Index tile = 2048;  // Wide enough for the prefetcher, with its sums still in cache.
  const Index tiles = ceil_div(x.cols, tile), shares = share_count(x.rows, 64, tiles);
  PartialSums<double> partial(sums, shares);
  run.for_each(shares * tiles, [&](Index task) {
    const Range rows = Range{0, x.rows}.piece(task / tiles, shares);
    const Range cols = Range{0, x.cols}.piece(task % tiles, tiles);
    const auto out = partial[task / tiles].slice_cols(cols);
    const auto tally = kernels<T>().tally;
    for (Index i = rows.begin; i < rows.end; ++i) {
      if (!tally(cols.size(), &x(i, cols.begin), out.row(0), out.row(1), out.row(2))) valid = false;
    }
  });
  partial.fold(run);
  return valid;
}

/// The same for sparse rows, into a share each of `sums`: shares x (features x 3).
template <class T, class I>
bool tally_sparse(Run& run, SparseView<T, I> x, MatrixView<double> sums) {
  std::atomic<bool> valid = true;
  Range round;
  const auto tally = [&](Index share) {
    const auto [begin, end] = round.piece(share, sums.rows);
    double* const out = sums.row(share);
    bool all_valid = true;
    for (Index e = begin; e < end; ++e) {
      constexpr Index lookahead = 16;
      __builtin_prefetch(out + 3 * Index{x.indices[std::min(e + lookahead, end - 1)]});
      const double value = x.values[e];
      double* const feature = out + 3 * Index{x.indices[e]};
      feature[0] += value;
      feature[1] += value * value;
      feature[2] += value != 0;
      all_valid &= is_valid(x.values[e]);
    }
    if (!all_valid) valid = false;
  };
  // A task takes at most a block's worth, so that it ends soon enough for Ctrl-C.
  const Index rounds = ceil_div(x.entries().size(), sums.rows * block_entries);
  for (Index r = 0; r < rounds; ++r) {
    round = x.entries().piece(r, rounds);
    run.for_each(sums.rows, tally);
  }
  return valid;
}

template <class View>
void throw_first_invalid(const View& x, Index first_sample) {
  for (Index i = 0; i < x.rows; ++i) {
    for_entries(x, i, [&](Index j, auto value) {
      if (!is_valid(value)) throw InvalidEntry(first_sample + i, j, value);
    });
  }
}

}  // namespace

template <class T>
void MeasureFeatures<T>::run(Part<T>& part, FeatureStats& stats) const {
  constexpr Index entries_per_feature = 4;  // A share must have so many to repay its own sums.
  constexpr Index most_shares = 16;         // More would drive each other's sums out of the cache.
  const Index features = part.data.features();
  Matrix<double> dense_sums(3, features), sparse_sums;
  const std::optional<Block<T>> whole = part.data.in_place();
  const auto add = [&](const Block<T>& block, Index first) {
    const bool valid = visit_block(
        block, [&](const auto& x) { return tally_dense(part.run, x, dense_sums); },
        [&](const auto& x) {
          if (sparse_sums.rows == 0) {
            const Index entries = x.entries().size() * (whole ? 1 : part.data.block_count());
            sparse_sums = Matrix<double>(
                std::clamp<Index>(entries / (entries_per_feature * features), 1, most_shares),
                3 * features);
          }
          return tally_sparse(part.run, x, sparse_sums);
        });
    if (!valid) std::visit([&](const auto& x) { throw_first_invalid(x, first); }, block);
  };
  whole ? add(*whole, 0) : part.run.for_blocks(part.data, add);

  const std::array totals = {stats.mass.data(), stats.energy.data(), stats.nonzeros.data()};
  part.run.for_pieces(features, 4096, [&](Range some) {
    for (Index j = some.begin; j < some.end; ++j) {
      for (Index kind = 0; kind < 3; ++kind) {
        double sum = dense_sums(kind, j);
        for (Index share = 0; share < sparse_sums.rows; ++share)
          sum += sparse_sums(share, 3 * j + kind);
        totals[kind][j] = sum;
      }
    }
  });
}

template struct MeasureFeatures<float>;
template struct MeasureFeatures<double>;

}  // namespace hottopixx
