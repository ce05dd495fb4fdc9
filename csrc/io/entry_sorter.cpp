#include "io/entry_sorter.hpp"

#include <bit>
#include <numeric>

#include "data/blocks.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

constexpr Index signpost_spacing = 128;
constexpr Index entry_bytes = sizeof(Entry);

/// A stable radix sort. Returns where the result is: in `items` or in the thread's scratch room.
template <class Item, class Form>
const Item* sorted_by_row(std::span<Item> items, const Form form) {
  const auto row_of = [&](const Item& item) { return form.row(item); };
  if (std::ranges::is_sorted(items, {}, row_of)) return items.data();
  Extent rows;
  for (const Item& item : items) rows.add(row_of(item));
  constexpr int most_bits = 11;
  const auto bits =
      static_cast<int>(std::bit_width(static_cast<std::uint64_t>(rows.greatest - rows.least)));
  const auto digit_bits = static_cast<int>(ceil_div(bits, ceil_div(bits, most_bits)));

  Item *from = items.data(), *to = scratch<Item, struct Sorted>(std::ssize(items));
  for (int shift = 0; shift < bits; shift += digit_bits, std::swap(from, to)) {
    const auto digit = [&](const Item& item) {
      return (row_of(item) - rows.least) >> shift & ((1 << digit_bits) - 1);
    };
    std::array<std::uint32_t, 1 << most_bits> starts = {};
    for (const Item& item : std::span(from, items.size())) ++starts[digit(item)];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0u);
    for (const Item& item : std::span(from, items.size())) to[starts[digit(item)]++] = item;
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
  SortedRun run;
  const auto store = [&](auto items, const auto& form) {
    const auto* const sorted = sorted_by_row(items, form);
    run.record = spool_.add({{bytes_of(sorted, size)}});
    run.size = size;
    run.last_row = form.row(sorted[size - 1]);
    run.signposts.reserve(ceil_div(size, signpost_spacing));
    for (Index e = 0; e < size; e += signpost_spacing) run.signposts.push_back(form.row(sorted[e]));
  };
  if ((run.packing = Packing::of(entries))) {
    const std::span words(scratch<std::uint64_t, struct Words>(size), size);
    std::ranges::transform(entries, words.begin(), [packing = *run.packing](const Entry& entry) {
      return packing.pack(entry);
    });
    store(words, *run.packing);
  } else {
    store(std::span(entries), NoPacking{});
  }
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
std::vector<Index> EntrySorter::block_starts(const Outline& outline, Index block_size) const {
  constexpr Index most_rows = block_entries / 16;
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
    const Index marks_per_block = block_size / signpost_spacing / thinning;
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
    gather(sorter, rows, gathered_.reserve(most * entry_bytes));
    for_gathered([&](const Entry& entry) { ++offsets[entry.row - rows.begin + 2]; });
    std::partial_sum(offsets, offsets + rows.size() + 2, offsets);

    std::int32_t* const indices = block_.indices.reserve(most);
    double* const values = block_.values.reserve(most);
    const auto shift = static_cast<std::int32_t>(outline.col_shift);
    for_gathered([=](const Entry& entry) {
      const Index e = offsets[entry.row - rows.begin + 1]++;
      indices[e] = entry.col - shift;
      values[e] = entry.value;
    });
    tidy(rows.size(), sorter.repeats_);
    return {offsets, indices, values, rows.size(), outline.info.cols};
  }

 private:
  /// What one run has of the block.
  template <class Item, class Form>
  struct Segment {
    std::span<const Item> items;
    Form form;
  };

  void gather(const EntrySorter& sorter, Range rows, char* room) {
    segments_.clear();
    for (const auto& [number, run] : sorter.runs_) {
      const Range near = run.around(rows);
      const Index first_byte = near.begin * run.item_bytes(),
                  bytes = near.size() * run.item_bytes();
      const char* found = room;
      if (run.record.memory.size() > 0) {
        found = run.record.memory.data() + first_byte;
      } else {
        sorter.spool_.copy(run.record, first_byte, room, bytes);
        room += bytes;
      }
      const auto keep = [&]<class Item, class Form>(const Item* items, const Form& form) {
        const auto at_row = [&](Index row) {
          return std::ranges::lower_bound(items, items + near.size(), row, {},
                                          [&](const Item& item) { return form.row(item); });
        };
        segments_.push_back(Segment<Item, Form>{{at_row(rows.begin), at_row(rows.end)}, form});
      };
      run.packing ? keep(reinterpret_cast<const std::uint64_t*>(found), *run.packing)
                  : keep(reinterpret_cast<const Entry*>(found), NoPacking{});
    }
  }

  template <class Take>
  void for_gathered(Take take) const {
    const auto take_all = [&](const auto segment) {
      for (const auto& item : segment.items) take(segment.form.unpack(item));
    };
    for (const auto& segment : segments_) std::visit(take_all, segment);
  }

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

  Buffer<char> gathered_;
  std::vector<std::variant<Segment<std::uint64_t, Packing>, Segment<Entry, NoPacking>>> segments_;
  BlockBuffer<double> block_;
  std::vector<Index> keys_;
  std::vector<double> row_values_;
};

Index EntrySorter::drain(Run& run, const Outline& outline, Index block_size,
                         const std::function<void(Index, std::span<const SortedRows>)>& take) {
  const Budget budget(run);
  const std::vector<Index> starts = block_starts(outline, block_size);
  const Index blocks = std::ssize(starts) - 1, wave = budget.workers();
  std::vector<Assembler> assemblers(wave);
  std::vector<SortedRows> done(wave);
  std::vector<SortedRun*> listed;
  for (auto& [number, sorted] : runs_) listed.push_back(&sorted);
  Index merged = entries();
  run.begin("sort", ceil_div(blocks, wave));
  for (Index first = 0; first < blocks; first += wave) {
    const Index count = std::min(wave, blocks - first);
    run.for_each(count, [&](Index k) {
      done[k] = assemblers[k].assemble(*this, {starts[first + k], starts[first + k + 1]}, outline,
                                       budget.working_bytes());
    });
    run.for_each(std::ssize(listed), [&](Index k) {
      const Range left = listed[k]->around({starts[first + count], longest_side});
      Spool::discard(listed[k]->record, left.begin * listed[k]->item_bytes());
    });
    for (const SortedRows& block : std::span(done).first(count)) merged -= block.entries().size();
    take(starts[first] - outline.row_shift, std::span(done).first(count));
    run.advance();
  }
  run.for_each(wave, [&](Index k) { assemblers[k] = {}; });  // Giving pages back takes time too.
  runs_.clear();
  return merged;
}

}  // namespace hottopixx
