// Lines of row, column and value, with no sizes declared. Ids are indices or names.
#include <unordered_map>

#include "io/grammar.hpp"

namespace hottopixx {
namespace {

/// Numbers names in the order in which they first appear.
class Dictionary {
 public:
  std::int32_t number_of(std::string_view name, std::vector<std::string>& names) {
    if (const auto found = numbers_.find(name); found != numbers_.end()) return found->second;
    require(std::ssize(names) < longest_side, "there are more ids than the limit of ",
            longest_side);
    names.emplace_back(name);
    return numbers_.emplace(name, static_cast<std::int32_t>(names.size() - 1)).first->second;
  }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  std::unordered_map<std::string, std::int32_t, Hash, std::equal_to<>> numbers_;
};

class Triplets final : public Grammar {
 public:
  using Grammar::Grammar;

  /// The first entry shows whether there are values. Without them, each entry is a one.
  bool read_header_line(Cursor& cursor) override {
    if (cursor.is_empty_line() || cursor.peek() == '#' || cursor.peek() == '%') return true;
    Cursor ahead = cursor;
    for (; ahead.has_field() && (fields_ < 2 || ahead.peek() != '#'); ++fields_) ahead.field();
    if (options_.format == TextFormat::tns && fields_ != 3) {
      cursor.fail("this is a tensor of order ", fields_ - 1, ", and not a matrix");
    }
    return false;
  }

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    Dictionary rows, cols;
    const auto read_id = [&](bool is_name, const char* what, Dictionary& dictionary, auto& names) {
      if (!is_name) return free_index(cursor, what, cursor.index(what));
      const std::string_view name = cursor.field();
      if (name.empty()) cursor.fail(what, " is missing");
      return dictionary.number_of(name, names);
    };
    for_records(cursor, options_.named_rows ? "" : "#%", [&] {
      if (options_.named_rows && cursor.rest().starts_with("# ")) return;  // A name may be a #tag.
      count_record(cursor, piece, most, "entries");
      const std::int32_t row = read_id(options_.named_rows, "the row id", rows, piece.row_names);
      const std::int32_t col = read_id(options_.named_cols, "the column id", cols, piece.col_names);
      if (fields_ > 2 && !cursor.has_field()) cursor.fail("the value is missing");
      piece.entries.push_back({row, col, fields_ > 2 ? cursor.number(true) : 1});
      if (fields_ <= 3) cursor.expect_line_end("the entry");  // More may be times and the like.
    });
  }

  /// Leaves in `indices` the file's number for each of the piece's row names, then column names.
  void join(Piece& piece) override {
    for (const auto& name : piece.row_names)
      piece.indices.push_back(row_numbers_.number_of(name, row_names_));
    for (const auto& name : piece.col_names)
      piece.indices.push_back(col_numbers_.number_of(name, col_names_));
    for (const Entry& entry : piece.entries) {
      if (!options_.named_rows) rows_.add(entry.row);
      if (!options_.named_cols) cols_.add(entry.col);
    }
  }

  void renumber(Piece& piece) const override {
    const Index* const col_numbers = piece.indices.data() + piece.row_names.size();
    for (Entry& entry : piece.entries) {
      if (options_.named_rows) entry.row = static_cast<std::int32_t>(piece.indices[entry.row]);
      if (options_.named_cols) entry.col = static_cast<std::int32_t>(col_numbers[entry.col]);
    }
  }

  Outline finish(Index) override {
    const int base = base_given(std::min(rows_.least, cols_.least));
    const bool named_rows = options_.named_rows, named_cols = options_.named_cols;
    return {.info = {.rows = named_rows ? std::ssize(row_names_) : rows_.size(base),
                     .cols = named_cols ? std::ssize(col_names_) : cols_given(cols_.size(base)),
                     .index_base = named_rows && named_cols ? std::nullopt : std::optional(base),
                     .row_names = std::move(row_names_),
                     .col_names = std::move(col_names_)},
            .row_shift = named_rows ? 0 : base,
            .col_shift = named_cols ? 0 : base};
  }

 private:
  Index fields_ = 0;
  Extent rows_, cols_;
  Dictionary row_numbers_, col_numbers_;
  std::vector<std::string> row_names_, col_names_;
};

}  // namespace

std::unique_ptr<Grammar> triplets_grammar(const TextOptions& options) {
  return std::make_unique<Triplets>(options);
}

}  // namespace hottopixx
