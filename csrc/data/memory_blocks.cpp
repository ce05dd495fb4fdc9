// Sources of blocks for matrices in memory.
#include <atomic>
#include <climits>
#include <vector>

#include "data/blocks.hpp"
#include "runtime/text.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {
namespace {

void check_shape(Index rows, Index cols) {
  require(rows >= 0 && cols >= 0, "the matrix has the impossible shape ", rows, " x ", cols);
  require(cols <= INT_MAX, "the matrix has ", cols, " features, but the most is ", INT_MAX);
}

template <class T>
class DenseBlocks final : public BlockSource<T> {
 public:
  explicit DenseBlocks(MatrixView<const T> matrix) : matrix_(matrix) {
    check_shape(matrix.rows, matrix.cols);
  }

  Index samples() const override { return matrix_.rows; }
  Index features() const override { return matrix_.cols; }
  Index block_count() const override {
    constexpr Index fewest_rows = 64;  // Below this, products are bound by memory.
    return ceil_div(samples(), std::max(fewest_rows, block_entries / (features() + 1)));
  }

  Block<T> read(Index block, BlockBuffer<T>& buffer, int threads) const override {
    const auto x = matrix_.slice_rows(Range{0, samples()}.piece(block, block_count()));
    if (x.col_stride == 1 && x.row_stride >= x.cols && x.row_stride <= INT_MAX) return x;

    const MatrixView<T> copy = {buffer.values.reserve(x.rows * x.cols), x.rows, x.cols};
    constexpr Index tile_rows = 512, tile_cols = 32;
    const Index across = ceil_div(x.cols, tile_cols);
    parallel_for(threads, ceil_div(x.rows, tile_rows) * across, [&](Index tile) {
      const Index top = tile / across * tile_rows, left = tile % across * tile_cols;
      for (Index i = top; i < std::min(top + tile_rows, x.rows); ++i) {
        for (Index j = left; j < std::min(left + tile_cols, x.cols); ++j) copy(i, j) = x(i, j);
      }
    });
    return MatrixView<const T>(copy);
  }

 private:
  MatrixView<const T> matrix_;
};

template <class T, class I>
class SparseBlocks final : public BlockSource<T> {
 public:
  SparseBlocks(SparseView<T, I> matrix, int threads) : matrix_(matrix) {
    check_shape(matrix.rows, matrix.cols);
    require(matrix.offsets[0] >= 0, "the sparse matrix's first offset is negative");
    constexpr Index most_rows = block_entries / 16;
    const I* const offsets = matrix.offsets;
    parallel_ranges(resolve_threads(threads), matrix.rows, task_entries, [&](Range rows) {
      const I* const fall = std::is_sorted_until(offsets + rows.begin, offsets + rows.end + 1);
      require(fall > offsets + rows.end, "the sparse matrix's offsets fall at row ",
              fall - offsets - 1);
    });
    for (Index first = 0; first < matrix.rows; starts_.push_back(first)) {
      const I* const latest = offsets + std::min(first + most_rows, matrix.rows);
      first = std::lower_bound(offsets + first, latest, offsets[first] + block_entries) - offsets;
    }
    repeats_.resize(block_count());
    parallel_for(resolve_threads(threads), block_count(),
                 [&](Index block) { repeats_[block] = check_indices(block); });
  }

  Index samples() const override { return matrix_.rows; }
  Index features() const override { return matrix_.cols; }
  Index block_count() const override { return std::ssize(starts_) - 1; }

  Block<T> read(Index block, BlockBuffer<T>& buffer, int) const override {
    const auto x = matrix_.slice_rows({starts_[block], starts_[block + 1]});
    return repeats_[block] ? Block<T>(sum_repeats(x, buffer)) : Block<T>(x);
  }

  std::optional<Block<T>> in_place() const override {
    if (std::ranges::count(repeats_, true) > 0) return {};
    return matrix_;
  }

 private:
  /// Throws on an index out of range. True if a row of the block names a column twice.
  bool check_indices(Index block) const {
    Buffer<Index> seen_in;  // Per column, the last row with it, plus one. Sorted rows need none.
    bool repeats = false;
    for (Index i = starts_[block]; i < starts_[block + 1]; ++i) {
      const auto [begin, end] = matrix_.entries(i);
      const I* columns = matrix_.indices;
      if (begin == end) continue;
      int unsorted = 0;
      for (Index e = begin + 1; e < end; ++e) unsorted |= columns[e - 1] >= columns[e];
      if (!unsorted && columns[begin] >= 0 && columns[end - 1] < features()) continue;

      Index* seen = seen_in.reserve(features());
      for (Index e = begin; e < end; ++e) {
        const Index j = columns[e];
        require(j >= 0 && j < features(), "row ", i, " of the sparse matrix names column ", j,
                ", but there are ", features(), " columns");
        repeats |= std::exchange(seen[j], i + 1) == i + 1;
      }
    }
    return repeats;
  }

  static SparseView<T, std::int32_t> sum_repeats(SparseView<T, I> x, BlockBuffer<T>& buffer) {
    auto* offsets = buffer.offsets.reserve(x.rows + 1);
    auto* indices = buffer.indices.reserve(x.entries().size());
    T* values = buffer.values.reserve(x.entries().size());
    std::vector<std::int32_t> place(x.cols, -1);
    std::int32_t filled = offsets[0] = 0;
    for (Index i = 0; i < x.rows; ++i) {
      for_entries(x, i, [&](Index j, T value) {
        if (place[j] < offsets[i]) {
          indices[filled] = static_cast<std::int32_t>(j);
          values[place[j] = filled++] = 0;
        }
        values[place[j]] += value;
      });
      offsets[i + 1] = filled;
    }
    return {offsets, indices, values, x.rows, x.cols};
  }

  SparseView<T, I> matrix_;
  std::vector<Index> starts_ = {0};
  std::vector<char> repeats_;
};

}  // namespace

template <class T>
Blocks<T> blocks_of(MatrixView<const T> matrix) {
  return std::make_unique<DenseBlocks<T>>(matrix);
}

template <class T, class I>
Blocks<T> blocks_of(SparseView<T, I> matrix, int threads) {
  return std::make_unique<SparseBlocks<T, I>>(matrix, threads);
}

template Blocks<float> blocks_of(MatrixView<const float>);
template Blocks<double> blocks_of(MatrixView<const double>);
template Blocks<float> blocks_of(SparseView<float, std::int32_t>, int);
template Blocks<float> blocks_of(SparseView<float, std::int64_t>, int);
template Blocks<double> blocks_of(SparseView<double, std::int32_t>, int);
template Blocks<double> blocks_of(SparseView<double, std::int64_t>, int);

}  // namespace hottopixx
