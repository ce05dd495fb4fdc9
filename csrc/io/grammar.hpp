// What each text format supplies to the one parallel parser.
#pragma once

#include <memory>
#include <vector>

#include "io/cursor.hpp"

namespace hottopixx {

struct Entry {
  std::int32_t row;
  std::int32_t col;
  double value;
};

/// What a chunk held. A record is the unit that the format counts: an entry, a row or a value.
struct Piece {
  void clear() {
    entries.clear();
    row_names.clear();
    col_names.clear();
    indices.clear();
    records = 0;
  }

  std::vector<Entry> entries;
  std::vector<std::string> row_names, col_names;
  std::vector<Index> indices;  ///< Whatever else the grammar needs to carry.
  Index records = 0;
  Index first_record = 0;  ///< In the whole file. It is known from `join` on.
};

/// The file's indices less `shift` are the matrix's.
struct Outline {
  MatrixInfo info;
  Index row_shift = 0;
  Index col_shift = 0;
};

/// The calls come in this order. Those that are const run on many pieces at once.
class Grammar {
 public:
  explicit Grammar(const TextOptions& options) : options_(options) {}
  virtual ~Grammar() = default;

  /// Looks at the line at the cursor, and returns false if the header has ended before it.
  virtual bool read_header_line(Cursor&) { return false; }

  /// Reads all of the cursor's lines, and fails on a record beyond `most_records`.
  virtual void parse(Cursor& cursor, Piece& piece, Index most_records) const = 0;

  /// Takes the pieces in the file's order.
  virtual void join(Piece&) {}

  /// Turns a piece's own numbering into the file's.
  virtual void renumber(Piece&) const {}

  /// Throws `std::invalid_argument` if the file, with that many records, is incomplete.
  virtual Outline finish(Index records) = 0;

  /// The number of records that the header declared, if it did.
  Index most_records() const { return most_records_; }

  /// Memory that the matrix's sides may take up, for refusing an absurd header at once.
  void limit_sides(Index memory_bytes) { memory_bytes_ = memory_bytes; }

 protected:
  /// Calls `read_line` on each line that is neither empty nor a comment.
  template <class ReadLine>
  static void for_records(Cursor& cursor, std::string_view comment_marks, ReadLine read_line) {
    for (; !cursor.at_text_end(); cursor.skip_line()) {
      if (!cursor.is_empty_line() && std::ranges::count(comment_marks, cursor.peek()) == 0)
        read_line();
    }
  }

  /// Counts a record, which must not be one too many.
  void count_record(const Cursor& cursor, Piece& piece, Index most, const char* records) const {
    if (piece.records++ == most)
      cursor.fail("there are more ", records, " than the ", most_records_,
                  " that the header declares");
  }
  void expect_all_records(Index found, const char* records) const;

  /// A number of rows or columns in a header.
  Index read_side(Cursor& cursor, const char* what) const;

  /// An index into a side of that size, less its base.
  std::int32_t read_index(Cursor& cursor, const char* what, Index size) const {
    return checked_index(cursor, what, cursor.index(what), size);
  }
  std::int32_t checked_index(const Cursor& cursor, const char* what, Index index,
                             Index size) const {
    const Index base = options_.index_base.value_or(1);
    if (index < base || index - base >= size) fail_index(cursor, what, index, size);
    return static_cast<std::int32_t>(index - base);
  }

  /// An index, as written, in a format that declares no size.
  std::int32_t free_index(const Cursor& cursor, const char* what, Index index) const {
    if (index < options_.index_base.value_or(0) || index >= most_side())
      fail_index(cursor, what, index, most_side());
    return static_cast<std::int32_t>(index);
  }

  /// The base of such indices, given the least of them.
  int base_given(Index least_index) const {
    return options_.index_base.value_or(least_index == 0 ? 0 : 1);
  }

  /// The size of a side in such a format, given how many appear, and how many are expected, or 0.
  static Index side_given(Index appearing, Index expected, const char* what);

  const TextOptions& options_;
  Index most_records_ = std::numeric_limits<Index>::max();

 private:
  static constexpr Index bytes_per_line = 16;  // What a row or column costs even when empty.
  Index most_side() const { return std::min(longest_side, memory_bytes_ / bytes_per_line); }
  [[noreturn]] void fail_index(const Cursor& cursor, const char* what, Index index,
                               Index size) const;

  Index memory_bytes_ = std::numeric_limits<Index>::max();
};

/// The least and the greatest of some indices.
struct Extent {
  void add(Index index) {
    least = std::min(least, index);
    greatest = std::max(greatest, index);
  }
  Index size(Index base) const { return std::max<Index>(0, greatest + 1 - base); }

  Index least = longest_side;
  Index greatest = -1;
};

std::unique_ptr<Grammar> matrix_market_grammar(const TextOptions& options);
std::unique_ptr<Grammar> uci_grammar(const TextOptions& options);
std::unique_ptr<Grammar> svmlight_grammar(const TextOptions& options);
std::unique_ptr<Grammar> cluto_grammar(const TextOptions& options);
std::unique_ptr<Grammar> triplets_grammar(const TextOptions& options);
std::unique_ptr<Grammar> table_grammar(const TextOptions& options);

}  // namespace hottopixx
