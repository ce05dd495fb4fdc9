// Matrix Market, and UCI's bag of words, which is its coordinate form under another header.
#include "io/grammar.hpp"

namespace hottopixx {
namespace {

std::string lowered(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c;
  return lower;
}

/// A body of entries, or of all values column by column, in a matrix of a declared size.
class DeclaredMatrix : public Grammar {
 public:
  using Grammar::Grammar;

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    if (is_array_) {
      for_records(cursor, "%#", [&] {
        do {
          count_record(cursor, piece, most, "values");
          if (const double value = cursor.number(); value != 0) {
            piece.entries.push_back({0, 0, value});
            piece.indices.push_back(piece.records - 1);
          }
        } while (!cursor.at_line_end() && cursor.peek() != '%');
      });
      return;
    }
    for_records(cursor, "%#", [&] {
      count_record(cursor, piece, most, "entries");
      Entry& entry = piece.entries.emplace_back();
      if (Index row, col; !is_vector_ && cursor.plain_indices(row, col)) {
        entry.row = checked_index(cursor, "the row index", row, rows_);
        entry.col = checked_index(cursor, "the column index", col, cols_);
      } else {
        entry.row = read_index(cursor, "the row index", rows_);
        entry.col = is_vector_ ? 0 : read_index(cursor, "the column index", cols_);
      }
      entry.value = is_pattern_ ? 1 : cursor.number();
      cursor.expect_line_end("the entry");
    });
  }

  void renumber(Piece& piece) const override {
    if (is_array_) place_values(piece);
    if (mirror_ == 0) return;
    for (std::size_t e = 0, stored = piece.entries.size(); e < stored; ++e) {
      const auto [row, col, value] = piece.entries[e];
      if (row != col) piece.entries.push_back({col, row, mirror_ * value});
    }
  }

  Outline finish(Index records) override {
    expect_all_records(records, is_array_ ? "values" : "entries");
    Outline outline = {{.rows = rows_, .cols = cols_, .is_dense = is_array_}};
    if (!is_array_) outline.info.index_base = options_.index_base.value_or(1);
    return outline;
  }

 protected:
  bool has_header() const { return most_records_ != std::numeric_limits<Index>::max(); }

  /// The first row that an array stores of a column, and how many values come before that column.
  Index top_of(Index col) const { return mirror_ == 0 ? 0 : col + (mirror_ < 0); }
  Index values_before(Index col) const {
    return mirror_ == 0 ? col * rows_ : col * (rows_ - (mirror_ < 0)) - col * (col - 1) / 2;
  }

  Index rows_ = 0;
  Index cols_ = 1;
  bool is_array_ = false, is_vector_ = false, is_pattern_ = false;
  double mirror_ = 0;  // The factor by which an entry off the diagonal repeats across it.

 private:
  void place_values(Piece& piece) const {
    Index col = 0;
    for (Index step = Index{1} << 30; step > 0; step /= 2) {
      if (col + step < cols_ && values_before(col + step) <= piece.first_record) col += step;
    }
    for (std::size_t e = 0; e < piece.entries.size(); ++e) {
      const Index place = piece.first_record + piece.indices[e];
      while (values_before(col + 1) <= place) ++col;
      piece.entries[e].row = static_cast<std::int32_t>(top_of(col) + place - values_before(col));
      piece.entries[e].col = static_cast<std::int32_t>(col);
    }
  }
};

class MatrixMarket final : public DeclaredMatrix {
 public:
  using DeclaredMatrix::DeclaredMatrix;

  bool read_header_line(Cursor& cursor) override {
    if (has_header()) return false;
    if (cursor.is_empty_line()) return true;
    if (!std::exchange(has_banner_, true)) {
      read_banner(cursor);
    } else if (cursor.peek() != '%' && cursor.peek() != '#') {
      read_sizes(cursor);
    }
    return true;
  }

 private:
  void read_banner(Cursor& cursor) {
    const std::string opening = lowered(cursor.field());
    if (opening != "%%matrixmarket" && opening != "%matrixmarket") {
      cursor.fail("a Matrix Market file starts with %%MatrixMarket");
    }
    const auto word = [&](const char* what, std::initializer_list<std::string_view> known) {
      const std::string found = lowered(cursor.field());
      if (found == "complex")
        cursor.fail("the matrix is complex, and only real ones can be factored");
      if (std::ranges::count(known, found) == 0)
        cursor.fail("the banner has the unknown ", what, " ", in_quotes(found));
      return found;
    };
    is_vector_ = word("object", {"matrix", "vector"}) == "vector";
    is_array_ = word("format", {"coordinate", "array"}) == "array";
    is_pattern_ =
        word("field", {"real", "double", "integer", "unsigned-integer", "pattern"}) == "pattern";
    const std::string symmetry =
        word("symmetry", {"", "general", "symmetric", "hermitian", "skew-symmetric"});
    mirror_ = symmetry.empty() || symmetry == "general" ? 0 : symmetry == "skew-symmetric" ? -1 : 1;
    if (is_array_ && is_pattern_) cursor.fail("an array cannot be a pattern");
  }

  void read_sizes(Cursor& cursor) {
    rows_ = read_side(cursor, "the number of rows");
    if (!is_vector_) cols_ = read_side(cursor, "the number of columns");
    if (mirror_ != 0 && rows_ != cols_)
      cursor.fail("a symmetric matrix cannot be ", rows_, " x ", cols_);
    most_records_ = is_array_ ? values_before(cols_) : cursor.index("the number of entries");
    cursor.expect_line_end("the sizes");
  }

  bool has_banner_ = false;
};

class Uci final : public DeclaredMatrix {
 public:
  using DeclaredMatrix::DeclaredMatrix;

  bool read_header_line(Cursor& cursor) override {
    if (has_header()) return false;
    if (cursor.is_empty_line() || cursor.peek() == '#' || cursor.peek() == '%') return true;
    switch (sizes_read_++) {
      case 0:
        rows_ = read_side(cursor, "the number of documents");
        break;
      case 1:
        cols_ = read_side(cursor, "the number of words");
        break;
      default:
        most_records_ = cursor.index("the number of entries");
    }
    cursor.expect_line_end("the size");
    return true;
  }

 private:
  int sizes_read_ = 0;
};

}  // namespace

std::unique_ptr<Grammar> matrix_market_grammar(const TextOptions& options) {
  return std::make_unique<MatrixMarket>(options);
}

std::unique_ptr<Grammar> uci_grammar(const TextOptions& options) {
  return std::make_unique<Uci>(options);
}

}  // namespace hottopixx
