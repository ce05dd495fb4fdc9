// Entries of counts in a word each, which halves what is sorted, written and read back.
#pragma once

#include <bit>
#include <cmath>
#include <optional>
#include <span>

#include "io/grammar.hpp"

namespace hottopixx {

/// From the top down, a word has the row, the column less the least one, and the value.
class Packing {
 public:
  /// None unless all values are whole numbers from 0 up, and all three parts fit.
  static std::optional<Packing> of(std::span<const Entry> entries) {
    constexpr double most_value = 0x1p31 - 1;
    Extent rows, cols;
    std::int32_t value_bits = 0;
    for (const Entry& entry : entries) {
      if (!(entry.value <= most_value) || std::signbit(entry.value)) return std::nullopt;
      const auto whole = static_cast<std::int32_t>(entry.value);
      if (whole != entry.value) return std::nullopt;
      value_bits |= whole;
      rows.add(entry.row);
      cols.add(entry.col);
    }
    const auto width = [](Index x) {
      return static_cast<int>(std::bit_width(static_cast<std::uint64_t>(x)));
    };
    Packing packing;
    packing.least_col_ = static_cast<std::int32_t>(cols.least);
    packing.col_shift_ = width(value_bits);
    packing.row_shift_ = packing.col_shift_ + width(cols.greatest - cols.least);
    if (packing.row_shift_ + width(rows.greatest) > 64) return std::nullopt;
    return packing;
  }

  std::uint64_t pack(const Entry& entry) const {
    return static_cast<std::uint64_t>(entry.row) << row_shift_ |
           static_cast<std::uint64_t>(entry.col - least_col_) << col_shift_ |
           static_cast<std::uint64_t>(static_cast<std::int32_t>(entry.value));
  }

  std::int32_t row(std::uint64_t word) const {
    return static_cast<std::int32_t>(word >> row_shift_);
  }

  Entry unpack(std::uint64_t word) const {
    return {row(word),
            least_col_ + static_cast<std::int32_t>(below(word, row_shift_) >> col_shift_),
            static_cast<double>(static_cast<std::int32_t>(below(word, col_shift_)))};
  }

 private:
  static std::uint64_t below(std::uint64_t word, int bit) {
    return word & ((std::uint64_t{1} << bit) - 1);
  }

  std::int32_t least_col_ = 0;
  int col_shift_ = 0, row_shift_ = 0;
};

/// The same interface, for entries that are kept as they are.
struct NoPacking {
  static std::int32_t row(const Entry& entry) { return entry.row; }
  static const Entry& unpack(const Entry& entry) { return entry; }
};

}  // namespace hottopixx
