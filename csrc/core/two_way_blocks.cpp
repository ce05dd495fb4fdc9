#include "core/two_way_blocks.hpp"

#include <climits>

#include "core/blocks.hpp"
#include "core/text.hpp"

namespace hottopixx {
namespace {

/// A counting sort, with a share of the rows per thread. Its result does not depend on the shares.
template <class T, class I>
void transpose_into(Run& run, SparseView<T, I> x, Buffer<std::int32_t>& room, BlockBuffer<T>& out) {
  const Index entries = x.entries().size();
  require(entries <= INT_MAX, "a block of ", entries, " entries is too large");
  const Index shares = std::clamp<Index>(entries / (2 * x.cols), 1, run.threads());
  const MatrixView<std::int32_t> places = {room.reserve(shares * x.cols), shares, x.cols};
  const auto for_shares = [&](auto body) {
    run.for_each(shares, [&](Index share) {
      body(Range{0, x.rows}.piece(share, shares), places.row(share));
    });
  };

  for_shares([&](Range rows, std::int32_t* counts) {
    std::fill_n(counts, x.cols, 0);
    for (auto [e, end] = x.slice_rows(rows).entries(); e < end; ++e) ++counts[x.indices[e]];
  });
  std::int32_t* const offsets = out.offsets.reserve(x.cols + 1);
  std::int32_t total = offsets[0] = 0;
  for (Index j = 0; j < x.cols; offsets[++j] = total) {
    for (Index share = 0; share < shares; ++share) total += std::exchange(places(share, j), total);
  }
  std::int32_t* const indices = out.indices.reserve(entries);
  T* const values = out.values.reserve(entries);
  for_shares([&](Range rows, std::int32_t* next) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      for_entries(x, i, [&](Index j, T value) {
        indices[next[j]] = static_cast<std::int32_t>(i);
        values[next[j]++] = value;
      });
    }
  });
}

}  // namespace

/// The rows of A that a slice's transpose gathers then stay in cache. Each slice also crosses all
/// the rows of X' · A, so it must have several entries for each of those.
template <class T>
Index TwoWayBlocks<T>::slice_count(const Block<T>& block) const {
  constexpr Index fewest_rows = 4096, fewest_entries = 1 << 18;
  if (is_dense(block)) return 1;
  const Index most = stored_entries(block) / std::max(fewest_entries, 8 * data_.features());
  return std::max<Index>(1, std::min(most, row_count(block) / fewest_rows));
}

template <class T>
Block<T> TwoWayBlocks<T>::transposed() {
  return visit_block(
      block_, [](const auto& x) { return Block<T>(x.transposed()); },
      [&](const auto& x) {
        kept_.resize(std::max(kept_.size(), current_ + 1));
        BlockBuffer<T>* stored = &kept_[current_];
        if (stored->offsets.size() == 0) {
          const Index bytes = x.entries().size() * (4 + Index{sizeof(T)}) + 4 * x.cols;
          if (bytes <= room_) {
            room_ -= bytes;
          } else {
            stored = &spare_;
          }
          transpose_into(run_, x, places_, *stored);
        }
        return Block<T>(SparseView<T, std::int32_t>{stored->offsets.data(), stored->indices.data(),
                                                    stored->values.data(), x.cols, x.rows});
      });
}

template class TwoWayBlocks<float>;
template class TwoWayBlocks<double>;

}  // namespace hottopixx
