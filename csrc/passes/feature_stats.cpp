#include "passes/feature_stats.hpp"

#include <atomic>

#include "data/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "linalg/partial_sums.hpp"
#include "runtime/memory.hpp"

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
    if (!kernels<T>().tally(x.slice(rows, cols), out.row(0), out.row(1), out.row(2))) valid = false;
  });
  partial.fold(run);
  return valid;
}

/// The sums of one share of the sparse entries.
class SparseSums {
 public:
  explicit SparseSums(Index features) : powers_(features), nonzeros_(features) {}

  /// False if an entry is invalid.
  template <class T, class I>
  bool add(const SparseView<T, I>& x, Range entries) {
    // Values are checked a stretch at a time, in vectors. The processor is too busy with the sums
    // to fetch the next stretches by itself.
    constexpr Index stretch = 64, lookahead = 8 * stretch;
    Powers* const powers = powers_.data();
    Index* const nonzeros = nonzeros_.data();
    for (Index first = entries.begin; first < entries.end; first += stretch) {
      const Index count = std::min(stretch, entries.end - first);
      const I* const columns = x.indices + first;
      const T* const values = x.values + first;
      if (first + lookahead < entries.end)
        prefetch(columns + lookahead, stretch), prefetch(values + lookahead, stretch);
      for (Index e = 0; e < count; ++e) {
        const double value = values[e];
        powers[columns[e]] += Powers{value, value * value};
        ++nonzeros[columns[e]];
      }
      int is_unusual = 0;
      for (Index e = 0; e < count; ++e) is_unusual |= !is_valid(values[e]) | (values[e] == 0);
      for (Index e = 0; is_unusual && e < count; ++e) {
        if (!is_valid(values[e])) return false;
        nonzeros[columns[e]] -= values[e] == 0;
      }
    }
    return true;
  }

  void add_to(MatrixView<double> totals, Range features) const {
    for (Index j = features.begin; j < features.end; ++j) {
      totals(0, j) += powers_[j][0];
      totals(1, j) += powers_[j][1];
      totals(2, j) += static_cast<double>(nonzeros_[j]);
    }
  }

 private:
  using Powers [[gnu::vector_size(16)]] = double;  // The mass and the energy.

  Buffer<Powers> powers_;
  Buffer<Index> nonzeros_;
};

/// The same for sparse rows, of which each of the `shares` takes a part.
template <class T, class I>
bool tally_sparse(Run& run, SparseView<T, I> x, std::span<std::optional<SparseSums>> shares) {
  std::atomic<bool> valid = true;
  // A task takes at most a block's worth, so that it ends soon enough for Ctrl-C.
  const Index count = std::ssize(shares),
              rounds = ceil_div(x.entries().size(), count * block_entries);
  for (Index r = 0; r < rounds; ++r) {
    run.for_each(count, [&, round = x.entries().piece(r, rounds)](Index share) {
      if (!shares[share]) shares[share].emplace(x.cols);
      if (!shares[share]->add(x, round.piece(share, count))) valid = false;
    });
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
  Matrix<double> sums(3, features);
  std::vector<std::optional<SparseSums>> shares;
  const std::optional<Block<T>> whole = part.data.in_place();
  const auto add = [&](const Block<T>& block, Index first) {
    const bool valid = visit_block(
        block, [&](const auto& x) { return tally_dense(part.run, x, sums); },
        [&](const auto& x) {
          const Index entries = x.entries().size() * (whole ? 1 : part.data.block_count());
          if (shares.empty())
            shares.resize(
                std::clamp<Index>(entries / (entries_per_feature * features), 1, most_shares));
          return tally_sparse(part.run, x, std::span(shares));
        });
    if (!valid) std::visit([&](const auto& x) { throw_first_invalid(x, first); }, block);
  };
  whole ? add(*whole, 0) : part.run.for_blocks(part.data, add);

  const std::array totals = {stats.mass.data(), stats.energy.data(), stats.nonzeros.data()};
  part.run.for_pieces(features, 4096, [&](Range some) {
    for (const std::optional<SparseSums>& share : shares) {
      if (share) share->add_to(sums, some);
    }
    for (Index kind = 0; kind < 3; ++kind)
      std::copy_n(&sums(kind, some.begin), some.size(), totals[kind] + some.begin);
  });
}

template struct MeasureFeatures<float>;
template struct MeasureFeatures<double>;

}  // namespace hottopixx
