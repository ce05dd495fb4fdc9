// From entries in any order to blocks of rows, in bounded memory.
//
// Each batch of entries is sorted by row and spooled as a run, and the row of every so-manyth entry
// is kept as a signpost. The signposts of all runs say where to cut blocks of an even size, and
// where in each run a block's entries lie. Blocks are then put together independently.
#pragma once

#include <map>

#include "io/budget.hpp"
#include "io/packed_entries.hpp"
#include "io/spool.hpp"

namespace hottopixx {

/// Sorted rows, with repeated entries merged.
using SortedRows = SparseView<double, std::int32_t>;

class EntrySorter {
 public:
  EntrySorter(const LoadOptions& load, Index resident_bytes)
      : transposes_(load.transpose),
        repeats_(load.repeats),
        spool_(resident_bytes, load.scratch_folder) {}

  /// Uses up `entries`. Threads may call it at once; repeats are merged in the order of `number`.
  void add(Index number, std::vector<Entry>& entries);

  /// Adds the entries of a block whose first row and column are as given. Dense zeros are left out.
  template <class T>
  void add_block(Run& run, const Block<T>& block, Index first_row, Index first_col);

  /// How many were added.
  Index entries() const;

  /// Applies the transposition, if any, to the file's outline.
  Outline oriented(Outline outline) const;

  /// Hands over blocks of about `block_size` entries, a few at a time, in order, with the first row
  /// of the first. Returns how many entries were merged into an earlier one.
  Index drain(Run& run, const Outline& oriented, Index block_size,
              const std::function<void(Index first_row, std::span<const SortedRows>)>& take);

 private:
  struct SortedRun {
    /// The entries that may lie in those rows.
    Range around(Range rows) const;

    Index item_bytes() const { return packing ? sizeof(std::uint64_t) : sizeof(Entry); }

    std::optional<Packing> packing;
    Spool::Record record;
    Index size = 0;
    std::vector<std::int32_t> signposts;
    std::int32_t last_row = 0;
  };
  class Assembler;

  std::vector<Index> block_starts(const Outline& outline, Index block_size) const;

  bool transposes_;
  Repeats repeats_;
  Spool spool_;
  std::mutex mutex_;
  std::map<Index, SortedRun> runs_;
};

}  // namespace hottopixx
