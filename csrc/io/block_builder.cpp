#include "io/block_builder.hpp"

#include "data/blocks.hpp"

namespace hottopixx {

template <class T>
OpenedMatrix<T> store_sorted(Run& run, EntrySorter& sorter, Outline outline,
                             const LoadOptions& load) {
  outline = sorter.oriented(std::move(outline));
  auto stored = std::make_unique<StoredBlocks<T>>(outline.info.cols, Budget(run).resident_bytes(),
                                                  load.scratch_folder);
  outline.info.repeats =
      sorter.drain(run, outline, block_entries / 2, [&](Index, std::span<const SortedRows> wave) {
        const std::vector<Block<double>> blocks(wave.begin(), wave.end());
        stored->template append<double>(run, blocks, outline.info.is_dense);
      });
  return {std::move(outline.info), std::move(stored)};
}

template <class T>
BlockBuilder<T>::BlockBuilder(MatrixInfo info, bool in_row_order, const LoadOptions& load)
    : info_(std::move(info)),
      load_(load),
      run_(load.run),
      sorter_(load, Budget(run_).resident_bytes()) {
  require(std::max(info_.rows, info_.cols) <= longest_side, "the matrix is ", info_.rows, " x ",
          info_.cols, ", but the limit for a side is ", longest_side);
  if (in_row_order && !load.transpose) {
    in_order_ = std::make_unique<StoredBlocks<T>>(info_.cols, Budget(run_).resident_bytes(),
                                                  load.scratch_folder);
  }
  run_.begin("read");
}

template <class T>
void BlockBuilder<T>::add(const BlockSource<T>& part, Index first_row, Index first_col) {
  if (is_open_ended()) {
    info_.cols = std::max(info_.cols, part.features());
  } else {
    require(
        first_row >= 0 && first_row + part.samples() <= info_.rows && first_col >= 0 &&
            first_col + part.features() <= info_.cols &&
            (!in_order_ || (first_row == in_order_->samples() && part.features() == info_.cols)),
        "the stored arrays do not fit the matrix's shape, ", info_.rows, " x ", info_.cols);
  }
  run_.for_blocks(part, [&](const Block<T>& block, Index first) {
    if (in_order_) return in_order_->template append<T>(run_, {&block, 1}, false);
    sorter_.add_block(run_, block, first_row + first, first_col);
  });
  run_.advance();
}

template <class T>
Blocks<T> BlockBuilder<T>::finish() {
  if (!in_order_) return store_sorted<T>(run_, sorter_, {info_}, load_).blocks;
  in_order_->widen(info_.cols);
  require(is_open_ended() || in_order_->samples() == info_.rows, "the stored arrays end after ",
          in_order_->samples(), " of ", info_.rows, " rows");
  return std::move(in_order_);
}

template OpenedMatrix<float> store_sorted(Run&, EntrySorter&, Outline, const LoadOptions&);
template OpenedMatrix<double> store_sorted(Run&, EntrySorter&, Outline, const LoadOptions&);
template class BlockBuilder<float>;
template class BlockBuilder<double>;

}  // namespace hottopixx
