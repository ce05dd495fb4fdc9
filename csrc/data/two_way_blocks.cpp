#include "data/two_way_blocks.hpp"

#include <climits>

#include "data/blocks.hpp"
#include "data/counting_sort.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

template <class T, class I>
void transpose_into(Run& run, SparseView<T, I> x, BlockBuffer<T>& out) {
  const Index entries = x.entries().size();
  require(entries <= INT_MAX, "a block of ", entries, " entries is too large");
  std::int32_t* const indices = out.indices.reserve(entries);
  T* const values = out.values.reserve(entries);
  sort_by_column(run, x, out.offsets.reserve(x.cols + 1), [=](Index slot, Index i, Index e) {
    indices[slot] = static_cast<std::int32_t>(i);
    values[slot] = x.values[e];
  });
}

}  // namespace

/// The rows of A that a slice's transpose gathers then stay in cache. Each slice also crosses all
/// the rows of X' · A, so it must have several entries for each of those.
template <class T>
Index TwoWayBlocks<T>::slice_count(const Block<T>& block) const {
  constexpr Index fewest_rows = 4096, fewest_entries = 1 << 18, entries_per_feature = 8;
  if (is_dense(block)) return 1;
  const Index most =
      stored_entries(block) / std::max(fewest_entries, entries_per_feature * data_.features());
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
          transpose_into(run_, x, *stored);
        }
        return Block<T>(SparseView<T, std::int32_t>{stored->offsets.data(), stored->indices.data(),
                                                    stored->values.data(), x.cols, x.rows});
      });
}

template class TwoWayBlocks<float>;
template class TwoWayBlocks<double>;

}  // namespace hottopixx
