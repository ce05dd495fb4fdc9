// Lines of row, column and value, with no sizes declared. Ids are indices or names.

#include "io/long_rows.hpp"

namespace hottopixx {
namespace {

class Triplets final : public Grammar {
 public:
  explicit Triplets(const TextOptions& options)
      : Grammar(options), lines_(options, options.named_rows + 2 * options.named_cols) {
    require(options.id_cells.empty() || options.id_cells.size() == 2, "a matrix has two ids, but ",
            options.id_cells.size(), " are given");
  }

  /// The first entry shows whether there are values. Without them, each entry is a one.
  bool read_header_line(Cursor& cursor) override {
    if (cursor.is_empty_line() || is_comment(cursor)) return true;
    if (!options_.id_cells.empty()) return false;
    Cursor ahead = cursor;
    while (ahead.has_field() && (fields_ < 2 || ahead.peek() != '#' || !ahead.at_comment())) {
      if (++fields_ > 3 && options_.format != TextFormat::tns) break;  // The rest is never read.
      ahead.field();
    }
    if (options_.format == TextFormat::tns && fields_ != 3) {
      cursor.fail("this is a tensor of order ", fields_ - 1, ", and not a matrix");
    }
    return false;
  }

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    Dictionary rows, cols;
    Entry entry = {};
    const auto read_id = [&](int mode) {
      const char* const what = mode == 0 ? "the row id" : "the column id";
      std::int32_t& id = mode == 0 ? entry.row : entry.col;
      if (!(mode == 0 ? options_.named_rows : options_.named_cols)) {
        id = free_index(cursor, what, cursor.index(what));
        return;
      }
      const std::string_view name = cursor.field();
      if (name.empty()) cursor.fail(what, " is missing");
      id =
          mode == 0 ? rows.number_of(name, piece.row_names) : cols.number_of(name, piece.col_names);
    };
    for_records(cursor, "", [&] {
      if (is_comment(cursor)) return;
      count_record(cursor, piece, most, "entries");
      if (!options_.id_cells.empty()) {
        entry.value = lines_.read(cursor, read_id);
      } else {
        read_id(0);
        read_id(1);
        if (fields_ > 2 && !cursor.has_field()) cursor.fail("the value is missing");
        entry.value = fields_ > 2 ? cursor.number(true) : 1;
        if (fields_ <= 3) cursor.expect_line_end("the entry");  // More may be times and the like.
      }
      piece.entries.push_back(entry);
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
    return {.info = {.rows = named_rows ? std::ssize(row_names_)
                                        : side_given(rows_.size(base), options_.rows, "rows"),
                     .cols = named_cols ? std::ssize(col_names_)
                                        : side_given(cols_.size(base), options_.cols, "columns"),
                     .index_base = named_rows && named_cols ? std::nullopt : std::optional(base),
                     .row_names = std::move(row_names_),
                     .col_names = std::move(col_names_)},
            .row_shift = named_rows ? 0 : base,
            .col_shift = named_cols ? 0 : base};
  }

 private:
  bool is_comment(const Cursor& cursor) const {
    if (!options_.id_cells.empty()) return lines_.at_comment(cursor);
    return options_.named_rows ? cursor.rest().starts_with("# ") : cursor.at_comment();
  }

  LongRows lines_;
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
