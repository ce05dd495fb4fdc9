// The formats that give a line to each row: svmlight, CLUTO and tables.
#include "io/grammar.hpp"

namespace hottopixx {
namespace {

class RowPerLine : public Grammar {
 public:
  using Grammar::Grammar;

  void join(Piece& piece) override {
    require(piece.first_record + piece.records <= longest_side,
            "there are more rows than the limit of ", longest_side);
  }

  void renumber(Piece& piece) const override {
    for (Entry& entry : piece.entries) entry.row += static_cast<std::int32_t>(piece.first_record);
  }

 protected:
  /// Adds to the row that was counted last.
  static void add(Piece& piece, Index col, double value) {
    piece.entries.push_back(
        {static_cast<std::int32_t>(piece.records - 1), static_cast<std::int32_t>(col), value});
  }

  /// Reads `cols` values, and keeps those that are not zero.
  static void read_dense_row(Cursor& cursor, Piece& piece, Index cols, bool may_be_missing) {
    for (Index col = 0; col < cols; ++col) {
      if (!cursor.has_field())
        cursor.fail("the row has ", col, " values, but ", cols, " are expected");
      if (const double value = cursor.number(may_be_missing); value != 0) add(piece, col, value);
    }
    if (!cursor.is_empty_line() && cursor.peek() != '#')
      cursor.fail("the row has more than the ", cols, " values that are expected");
  }
};

/// label [qid:n] column:value ... [# comment]. Labels are no part of the matrix.
class Svmlight final : public RowPerLine {
 public:
  using RowPerLine::RowPerLine;

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    for_records(cursor, "#", [&] {
      count_record(cursor, piece, most, "rows");
      for (bool is_first = true; !cursor.at_line_end() && cursor.peek() != '#'; is_first = false) {
        if (const Index key = cursor.key(); key >= 0) {
          const Index col = free_index(cursor, "the column index", key);
          add(piece, col, cursor.number());
          continue;
        }
        const std::string_view word = cursor.field();
        const bool is_label = is_first && word.find(':') == word.npos;
        if (!is_label && !word.starts_with("qid:"))
          cursor.fail(quoted(word), " is not of the form index:value");
      }
    });
  }

  void join(Piece& piece) override {
    RowPerLine::join(piece);
    for (const Entry& entry : piece.entries) cols_.add(entry.col);
  }

  Outline finish(Index records) override {
    const int base = base_given(cols_.least);
    return {.info = {.rows = records, .cols = cols_given(cols_.size(base)), .index_base = base},
            .col_shift = base};
  }

 private:
  Extent cols_;
};

/// "rows columns entries" and lines of "column value ...", or "rows columns" and dense lines.
class Cluto final : public RowPerLine {
 public:
  using RowPerLine::RowPerLine;

  bool read_header_line(Cursor& cursor) override {
    if (cols_ >= 0) return false;
    if (cursor.is_empty_line() || cursor.peek() == '%') return true;
    most_records_ = read_side(cursor, "the number of rows");
    cols_ = read_side(cursor, "the number of columns");
    if (!cursor.at_line_end()) declared_entries_ = cursor.index("the number of entries");
    cursor.expect_line_end("the sizes");
    return true;
  }

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    for (; !cursor.at_text_end(); cursor.skip_line()) {
      // An empty line is an empty sparse row, unless all rows are in.
      const bool is_empty = cursor.is_empty_line();
      if (cursor.peek() == '%' || (is_empty && (!declared_entries_ || piece.records == most)))
        continue;
      count_record(cursor, piece, most, "rows");
      if (!declared_entries_) read_dense_row(cursor, piece, cols_, false);
      while (declared_entries_ && !cursor.at_line_end()) {
        const Index col = read_index(cursor, "the column index", cols_);
        add(piece, col, cursor.number());
      }
    }
  }

  void join(Piece& piece) override { entries_ += std::ssize(piece.entries); }

  Outline finish(Index records) override {
    expect_all_records(records, "rows");
    require(declared_entries_.value_or(entries_) == entries_, "the file has ", entries_,
            " entries, but its header declares ", declared_entries_.value_or(0));
    Outline outline = {{.rows = records, .cols = cols_, .is_dense = !declared_entries_}};
    if (declared_entries_) outline.info.index_base = options_.index_base.value_or(1);
    return outline;
  }

 private:
  Index cols_ = -1;
  std::optional<Index> declared_entries_;
  Index entries_ = 0;
};

class Table final : public RowPerLine {
 public:
  explicit Table(const TextOptions& options)
      : RowPerLine(options), cols_(options.cols), comment_marks_(options.named_rows ? "" : "#%") {}

  /// Counts the first row's values, and leaves the row to `parse`.
  bool read_header_line(Cursor& cursor) override {
    if (cursor.is_empty_line() || comment_marks_.find(cursor.peek()) != comment_marks_.npos)
      return true;
    if (cols_ > 0) return false;
    Cursor ahead = cursor;
    if (options_.named_rows) ahead.field();
    for (; ahead.has_field(); ++cols_) ahead.field();
    return false;
  }

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    for_records(cursor, comment_marks_, [&] {
      if (options_.named_rows) {
        const bool may_be_comment = cursor.peek() == '#';
        const std::string_view name = cursor.field();
        if (may_be_comment && (options_.delimiter.empty() ? name == "#" : !cursor.has_field()))
          return;
        piece.row_names.emplace_back(name);
      }
      count_record(cursor, piece, most, "rows");
      read_dense_row(cursor, piece, cols_, true);
    });
  }

  void join(Piece& piece) override {
    RowPerLine::join(piece);
    std::ranges::move(piece.row_names, std::back_inserter(names_));
  }

  Outline finish(Index records) override {
    return {{.rows = records, .cols = cols_, .is_dense = true, .row_names = std::move(names_)}};
  }

 private:
  Index cols_;
  std::string_view comment_marks_;
  std::vector<std::string> names_;
};

}  // namespace

std::unique_ptr<Grammar> svmlight_grammar(const TextOptions& options) {
  return std::make_unique<Svmlight>(options);
}
std::unique_ptr<Grammar> cluto_grammar(const TextOptions& options) {
  return std::make_unique<Cluto>(options);
}
std::unique_ptr<Grammar> table_grammar(const TextOptions& options) {
  return std::make_unique<Table>(options);
}

}  // namespace hottopixx
