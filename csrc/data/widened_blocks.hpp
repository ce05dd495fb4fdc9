#pragma once

#include "data/blocks.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {

/// Single-precision data, which must outlive it, read in double precision.
class WidenedBlocks final : public BlockSource<double> {
 public:
  explicit WidenedBlocks(const BlockSource<float>& data) : data_(data) {}

  Index samples() const override { return data_.samples(); }
  Index features() const override { return data_.features(); }
  Index block_count() const override { return data_.block_count(); }

  /// One block can be in use at a time, since a sparse one keeps its indices here.
  Block<double> read(Index index, BlockBuffer<double>& buffer, int threads) const override {
    const Block<float> block = data_.read(index, narrow_, threads);
    double* const values = buffer.values.reserve(stored_entries(block));
    return visit_block(
        block,
        [&](const auto& x) -> Block<double> {
          const MatrixView<double> wide = {values, x.rows, x.cols};
          parallel_ranges(threads, x.rows, rows_per_task(block), [&](Range rows) {
            copy_entries(x.slice_rows(rows), wide.slice_rows(rows));
          });
          return MatrixView<const double>(wide);
        },
        [&]<class I>(const SparseView<float, I>& x) -> Block<double> {
          const auto [begin, end] = x.entries();
          std::copy(x.values + begin, x.values + end, values);
          return SparseView<double, I>{x.offsets, x.indices, values - begin, x.rows, x.cols};
        });
  }

 private:
  const BlockSource<float>& data_;
  mutable BlockBuffer<float> narrow_;
};

}  // namespace hottopixx
