// Passes that need X · B and X' · A alike.
#pragma once

#include <vector>

#include "data/blocks.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// Gives each block's transpose in a form that `add_product` takes, so that X' · A gathers rows of
/// A into registers, as X · B does, and scatters nothing. Sparse transposes are kept between passes
/// as far as an allowance goes, and the rest are made anew each time.
template <class T>
class TwoWayBlocks {
 public:
  TwoWayBlocks(Run& run, const BlockSource<T>& data, Index kept_bytes)
      : run_(run), data_(data), room_(kept_bytes) {}

  /// Calls `visit(block, its samples)` on each block in order. A tall sparse one comes in slices.
  template <class Visit>
  void pass(Visit visit) {
    current_ = 0;
    for (Index b = 0, first = 0; b < data_.block_count(); ++b) {
      const Block<T> whole = data_.read(b, buffer_, run_.threads());
      const Index slices = slice_count(whole);
      for (Index s = 0; s < slices; ++s, ++current_) {
        block_ = slice_rows(whole, Range{0, row_count(whole)}.piece(s, slices));
        visit(block_, Range{first, first + row_count(block_)});
        first += row_count(block_);
        run_.heartbeat();
      }
    }
  }

  /// The transpose of the block being visited. A dense one is a view whose columns are contiguous.
  Block<T> transposed();

 private:
  Index slice_count(const Block<T>& block) const;

  Run& run_;
  const BlockSource<T>& data_;
  Index room_;
  std::vector<BlockBuffer<T>> kept_;
  BlockBuffer<T> buffer_, spare_;
  std::size_t current_ = 0;
  Block<T> block_;
};

}  // namespace hottopixx
