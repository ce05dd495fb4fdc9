// FROSTT's tensors: on each line, an index per mode and then the value.
#include "io/parser.hpp"

namespace hottopixx {
namespace {

class Tns final : public Grammar {
 public:
  Tns(const TextOptions& options, SparseTensor& tensor) : Grammar(options), tensor_(tensor) {}

  bool read_header_line(Cursor& cursor) override {
    constexpr Index most_modes = 64;
    if (cursor.is_empty_line() || cursor.peek() == '#' || cursor.peek() == '%') return true;
    Index fields = 0;
    for (Cursor ahead = cursor; !ahead.at_line_end() && ahead.peek() != '#'; ++fields)
      ahead.field();
    if (fields < 2 || fields > most_modes + 1) {
      cursor.fail("an entry has from 1 to ", most_modes, " indices and a value, but this line has ",
                  fields, " fields");
    }
    modes_.resize(fields - 1);
    return false;
  }

  void parse(Cursor& cursor, Piece& piece, Index most) const override {
    for_records(cursor, "#%", [&] {
      count_record(cursor, piece, most, "entries");
      for (std::size_t mode = 0; mode < modes_.size(); ++mode) {
        piece.indices.push_back(free_index(cursor, "an index", cursor.index("an index")));
      }
      piece.entries.push_back({0, 0, cursor.number()});
      cursor.expect_line_end("the entry");
    });
  }

  void join(Piece& piece) override {
    for (std::size_t e = 0; e < piece.entries.size(); ++e) {
      tensor_.values.push_back(piece.entries[e].value);
      for (std::size_t mode = 0; mode < modes_.size(); ++mode)
        modes_[mode].add(piece.indices[e * modes_.size() + mode]);
    }
    tensor_.indices.insert(tensor_.indices.end(), piece.indices.begin(), piece.indices.end());
  }

  Outline finish(Index records) override {
    require(records > 0, "the file has no entries");
    const int base = base_given(std::ranges::min(modes_, {}, &Extent::least).least);
    for (const Extent& mode : modes_) tensor_.shape.push_back(mode.size(base));
    for (Index& index : tensor_.indices) index -= base;
    return {};
  }

 private:
  SparseTensor& tensor_;
  std::vector<Extent> modes_;
};

}  // namespace

SparseTensor read_tensor(ByteStream& bytes, const TextOptions& text, const LoadOptions& load) {
  SparseTensor tensor;
  Tns grammar(text, tensor);
  Run run(load.run);
  parse_text(run, bytes, grammar, text, load, [](Index, Piece&) {});
  return tensor;
}

}  // namespace hottopixx
