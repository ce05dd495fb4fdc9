// How solvers reach data: a samples x features matrix is a sequence of blocks of samples.
#pragma once

#include <memory>
#include <optional>
#include <variant>
#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Consecutive samples. Dense rows are contiguous, and a sparse row names no column twice.
template <class T>
using Block =
    std::variant<MatrixView<const T>, SparseView<T, std::int32_t>, SparseView<T, std::int64_t>>;

template <class T>
Index row_count(const Block<T>& block) {
  return std::visit([](const auto& view) { return view.rows; }, block);
}

template <class T>
bool is_dense(const Block<T>& block) {
  return block.index() == 0;
}

template <class T>
Block<T> slice_rows(const Block<T>& block, Range rows) {
  return std::visit([&](const auto& view) { return Block<T>(view.slice_rows(rows)); }, block);
}

/// Room for a block that has to be loaded or converted. A pass reuses one for all its blocks.
template <class T>
struct BlockBuffer {
  Buffer<T> values;
  Buffer<std::int32_t> offsets;
  Buffer<std::int32_t> indices;
  std::unique_ptr<BlockBuffer> upstream;  ///< For a source that reads from another.
};

class Workers;

/// A matrix that hands out its samples a block at a time. Derive from it to feed a solver from
/// storage of your own. Blocks of a few million entries keep threads busy and memory small.
template <class T>
class BlockSource {
 public:
  virtual ~BlockSource() = default;

  virtual Index samples() const = 0;
  virtual Index features() const = 0;
  virtual Index block_count() const = 0;

  /// The result may point into `buffer`. Reading may use up to `threads` threads.
  virtual Block<T> read(Index block, BlockBuffer<T>& buffer, int threads) const = 0;

  /// All the samples as one block, if they lie so in memory. Passes whose sums overflow the cache
  /// then go through those sums less often.
  virtual std::optional<Block<T>> in_place() const { return {}; }

  /// Those that hold the blocks, if this process does not: see remote.hpp.
  virtual const Workers* workers() const { return nullptr; }
};

template <class T>
using Blocks = std::unique_ptr<BlockSource<T>>;

/// Blocks of a matrix in memory, which must outlive them. Row-major data is read in place; other
/// layouts are converted a block at a time. `T` is float or double.
template <class T>
Blocks<T> blocks_of(MatrixView<const T> matrix);

/// The same for sparse rows, with 32- or 64-bit indices. Entries that share a place are summed.
/// Throws `std::invalid_argument` if the offsets or indices are out of order or range.
template <class T, class I>
Blocks<T> blocks_of(SparseView<T, I> matrix, int threads = 0);

/// The samples of some sources, which must outlive it, one after the other. A part with fewer
/// than `features` is padded with zeros.
template <class T>
Blocks<T> joined_blocks(std::vector<const BlockSource<T>*> parts, Index features);

/// A range of the blocks of a source, which must outlive it. It reads them once, to count samples.
template <class T>
Blocks<T> some_blocks(const BlockSource<T>& whole, Range blocks);

}  // namespace hottopixx
