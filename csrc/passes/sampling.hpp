// Drawing samples into memory, for the work that need not see them all.
#pragma once

#include "data/excerpt.hpp"
#include "data/ranking.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

/// How many samples, of that many stored entries each, make a draw of about `entries`, or one that
/// is small beside the memory budget. It is at least `fewest`, if there are as many.
Index samples_to_draw(Index samples, double entries_each, double entries, Index fewest,
                      Index memory_bytes);

/// Copies some rows, as an `Excerpt` with those columns and scales would.
template <class T>
struct CopyRows {
  static constexpr std::string_view name = "sample";
  static constexpr bool has_state = false;

  std::span<const Index> rows;  ///< They rise, and count from the whole matrix's first.
  std::span<const Index> columns;
  std::span<const double> scales;
  Form form;
  double entries_each;  ///< A guess at how many entries a row will store.

  auto request() { return std::tie(rows, columns, scales, form, entries_each); }
  void run(Part<T>& part, Excerpt<float>& copy) const;
  Excerpt<float> blank(Index features) const;
  /// Dense rows travel as they are, and sparse ones as columns of values, indices and lengths.
  std::vector<Message> pack(const Excerpt<float>& copy) const;
  void unpack(Run& run, const std::vector<Message>& messages, Excerpt<float>& copy) const;
};

/// One sample at random from each of `count` equal stretches of them all.
Indices draw_rows(Run& run, Index samples, Index count);

}  // namespace hottopixx
