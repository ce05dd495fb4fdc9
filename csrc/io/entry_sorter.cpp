#include "io/entry_sorter.hpp"

#include <bit>
#include <numeric>

#include "data/blocks.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

constexpr Index signpost_spacing = 128;
constexpr Index entry_bytes = sizeof(Entry);

/// A stable radix sort. Returns where the result is: in `entries` or in the thread's scratch room.
const Entry* sorted_by_row(std::span<Entry> entries) {
  if (std::ranges::is_sorted(entries, {}, &Entry::row)) return entries.data();
  Extent rows;
  for (const Entry& entry : entries) rows.add(entry.row);
  constexpr int most_bits = 11;
  const auto bits =
      static_cast<int>(std::bit_width(static_cast<std::uint64_t>(rows.greatest - rows.least)));
  const auto digit_bits = static_cast<int>(ceil_div(bits, ceil_div(bits, most_bits)));

  Entry *from = entries.data(), *to = scratch<Entry, struct Sorted>(std::ssize(entries));
  for (int shift = 0; shift < bits; shift += digit_bits, std::swap(from, to)) {
    const auto digit = [&](const Entry& entry) {
      return (entry.row - rows.least) >> shift & ((1 << digit_bits) - 1);
    };
    std::array<std::uint32_t, 1 << most_bits> starts = {};
    for (const Entry& entry : std::span(from, entries.size())) ++starts[digit(entry)];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0u);
    for (const Entry& entry : std::span(from, entries.size())) to[starts[digit(entry)]++] = entry;
  }
  return from;
}

}  // namespace

void EntrySorter::add(Index number, std::vector<Entry>& entries) {
  if (entries.empty()) return;
  if (transposes_) {
    for (Entry& entry : entries) std::swap(entry.row, entry.col);
  }
  const Index size = std::ssize(entries);
  const Entry* const sorted = sorted_by_row(entries);
  SortedRun run = {spool_.add({{bytes_of(sorted, size)}}), size, {}, sorted[size - 1].row};
  run.signposts.reserve(ceil_div(size, signpost_spacing));
  for (Index e = 0; e < size; e += signpost_spacing) run.signposts.push_back(sorted[e].row);
  const std::lock_guard lock(mutex_);
  runs_.emplace(number, std::move(run));
}

template <class T>
void EntrySorter::add_block(Run& run, const Block<T>& block, Index first_row, Index first_col) {
  const Index first_number = runs_.empty() ? 0 : runs_.rbegin()->first + 1;
  run.for_ranges(row_count(block), 8 * rows_per_task(block), [&](Range rows) {
    std::vector<Entry> entries;
    std::visit(
        [&](const auto& x) {
          for (Index i = rows.begin; i < rows.end; ++i) {
            for_entries(x, i, [&](Index j, T value) {
              if (value == 0 && is_dense(block)) return;
              entries.push_back({static_cast<std::int32_t>(first_row + i),
                                 static_cast<std::int32_t>(first_col + j), value});
            });
          }
        },
        block);
    add(first_number + rows.begin, entries);
  });
}

template void EntrySorter::add_block(Run&, const Block<float>&, Index, Index);
template void EntrySorter::add_block(Run&, const Block<double>&, Index, Index);

Index EntrySorter::entries() const {
  Index total = 0;
  for (const auto& [number, run] : runs_) total += run.size;
  return total;
}

Outline EntrySorter::oriented(Outline outline) const {
  if (transposes_) {
    std::swap(outline.info.rows, outline.info.cols);
    std::swap(outline.info.row_names, outline.info.col_names);
    std::swap(outline.row_shift, outline.col_shift);
  }
  return outline;
}

Range EntrySorter::SortedRun::around(Range rows) const {
  if (last_row < rows.begin) return {size, size};
  const auto place = [&](Index row) {
    return std::ranges::lower_bound(signposts, row) - signposts.begin();
  };
  return {std::max<Index>(place(rows.begin) - 1, 0) * signpost_spacing,
          std::min(place(rows.end) * signpost_spacing, size)};
}

/// In the numbering of the entries, and with the end of the last block.
std::vector<Index> EntrySorter::block_starts(const Outline& outline) const {
  constexpr Index entries_per_block = block_entries / 2, most_rows = block_entries / 16;
  constexpr Index thinning = 16;  // A few of the signposts are sample enough.
  std::vector<std::int32_t> marks;
  Index counted = 0;
  for (const auto& [number, run] : runs_) {
    for (const std::int32_t row : run.signposts) {
      if (counted++ % thinning == 0) marks.push_back(row);
    }
  }
  std::ranges::sort(marks);

  std::vector<Index> starts = {outline.row_shift};
  const Index end = outline.row_shift + outline.info.rows;
  while (starts.back() < end) {
    const auto first = std::ranges::lower_bound(marks, starts.back());
    constexpr Index marks_per_block = entries_per_block / signpost_spacing / thinning;
    const Index full = marks.end() - first > marks_per_block ? first[marks_per_block] : end;
    starts.push_back(std::clamp(full, starts.back() + 1, std::min(end, starts.back() + most_rows)));
  }
  return starts;
}

/// One thread's room for putting a block together.
class EntrySorter::Assembler {
 public:
  SortedRows assemble(const EntrySorter& sorter, Range rows, const Outline& outline,
                      Index memory_bytes) {
    Index most = 0;
    for (const auto& [number, run] : sorter.runs_) most += run.around(rows).size();
    if (most > 4 * block_entries) {
      require(most <= INT_MAX, "a row has more than ", INT_MAX, " entries");
      require_memory(2.0 * entry_bytes * static_cast<double>(most), memory_bytes,
                     concat("row ", rows.begin, ", with ", most, " entries,"), "raise the budget");
    }

    std::int32_t* const offsets = block_.offsets.reserve(rows.size() + 2);
    std::fill_n(offsets, rows.size() + 2, 0);
    Entry* room = gathered_.reserve(most);
    segments_.clear();
    for (const auto& [number, run] : sorter.runs_) {
      const Range near = run.around(rows);
      const Entry* found = room;
      if (run.record.memory.size() > 0) {
        found = sorter.spool_.read(run.record, near.begin * entry_bytes, near.size(), gathered_);
      } else {
        sorter.spool_.copy(run.record, near.begin * entry_bytes, room, near.size() * entry_bytes);
        room += near.size();
      }
      const auto at_row = [&](Index row) {
        return std::ranges::lower_bound(found, found + near.size(), row, {}, &Entry::row);
      };
      for (const Entry& entry : segments_.emplace_back(at_row(rows.begin), at_row(rows.end)))
        ++offsets[entry.row - rows.begin + 2];
    }
    std::partial_sum(offsets, offsets + rows.size() + 2, offsets);

    std::int32_t* const indices = block_.indices.reserve(most);
    double* const values = block_.values.reserve(most);
    const auto shift = static_cast<std::int32_t>(outline.col_shift);
    for (const auto& segment : segments_) {
      for (const Entry& entry : segment) {
        const Index e = offsets[entry.row - rows.begin + 1]++;
        indices[e] = entry.col - shift;
        values[e] = entry.value;
      }
    }
    tidy(rows.size(), sorter.repeats_);
    return {offsets, indices, values, rows.size(), outline.info.cols};
  }

 private:
  /// Sorts each row, and merges its repeats.
  void tidy(Index rows, Repeats repeats) {
    std::int32_t *const offsets = block_.offsets.data(), *const indices = block_.indices.data();
    double* const values = block_.values.data();
    std::int32_t kept = 0;
    for (Index i = 0, begin = 0; i < rows; begin = std::exchange(offsets[++i], kept)) {
      const Index end = offsets[i + 1];
      int is_untidy = 0;
      for (Index e = begin + 1; e < end; ++e) is_untidy |= indices[e - 1] >= indices[e];
      if (!is_untidy && kept == begin) {
        kept = offsets[i + 1];
        continue;
      }
      keys_.clear();  // The column, and then the place, so that repeats keep the file's order.
      for (Index e = begin; e < end; ++e) keys_.push_back(Index{indices[e]} << 32 | (e - begin));
      if (is_untidy) std::ranges::sort(keys_);
      row_values_.assign(values + begin, values + end);
      double copies = 0;
      for (const Index key : keys_) {
        const double value = row_values_[key & 0xffffffff];
        if (kept > offsets[i] && indices[kept - 1] == key >> 32) {
          double& merged = values[kept - 1];
          merged = repeats == Repeats::sum    ? merged + value
                   : repeats == Repeats::mean ? merged + (value - merged) / ++copies
                                              : value;
        } else {
          copies = 1;
          indices[kept] = static_cast<std::int32_t>(key >> 32);
          values[kept++] = value;
        }
      }
    }
  }

  Buffer<Entry> gathered_;
  std::vector<std::span<const Entry>> segments_;
  BlockBuffer<double> block_;
  std::vector<Index> keys_;
  std::vector<double> row_values_;
};

Index EntrySorter::drain(Run& run, const Outline& outline,
                         const std::function<void(Index, std::span<const SortedRows>)>& take) {
  const Budget budget(run);
  const std::vector<Index> starts = block_starts(outline);
  const Index blocks = std::ssize(starts) - 1, wave = budget.workers();
  std::vector<Assembler> assemblers(wave);
  std::vector<SortedRows> done(wave);
  Index merged = entries();
  run.begin("sort", ceil_div(blocks, wave));
  for (Index first = 0; first < blocks; first += wave) {
    const Index count = std::min(wave, blocks - first);
    run.for_each(count, [&](Index k) {
      done[k] = assemblers[k].assemble(*this, {starts[first + k], starts[first + k + 1]}, outline,
                                       budget.working_bytes());
    });
    for (auto& [number, sorted] : runs_) {
      Spool::discard(sorted.record,
                     sorted.around({starts[first + count], longest_side}).begin * entry_bytes);
    }
    for (const SortedRows& block : std::span(done).first(count)) merged -= block.entries().size();
    take(starts[first] - outline.row_shift, std::span(done).first(count));
    run.advance();
  }
  runs_.clear();
  return merged;
}

}  // namespace hottopixx
