// What the grammars of long tables share: where their cells are, and numbers for their names.
#pragma once

#include <unordered_map>

#include "io/grammar.hpp"

namespace hottopixx {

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

/// The lines of a long table whose ids and value are at the places that the options give.
class LongRows {
 public:
  /// Bit `m` of `named_modes` is set if the ids of that mode are names.
  LongRows(const TextOptions& options, std::uint64_t named_modes) : delimiter_(options.delimiter) {
    require(options.id_cells.size() <= 64, "a long table has at most 64 ids");
    for (std::size_t mode = 0; mode < options.id_cells.size(); ++mode)
      assign(options.id_cells[mode], static_cast<int>(mode));
    if (options.value_cell) assign(*options.value_cell, value);
    starts_with_number_ = !roles_.empty() && (roles_[0] == value ||
                                              (roles_[0] >= 0 && !(named_modes >> roles_[0] & 1)));
  }

  /// Text may start with # too, but then the other cells follow it.
  bool at_comment(const Cursor& cursor) const {
    if (starts_with_number_) return cursor.at_comment();
    const std::string_view rest = cursor.rest();
    if (!rest.starts_with("# ")) return false;
    return delimiter_.empty() ||
           std::ranges::count(rest.substr(0, rest.find('\n')), delimiter_[0]) + 1 <
               std::ssize(roles_);
  }

  /// Calls `read_id(mode)` at each id, and returns the value.
  template <class ReadId>
  double read(Cursor& cursor, ReadId read_id) const {
    double found = 1;
    for (std::size_t place = 0; place < roles_.size(); ++place) {
      if (!cursor.has_field())
        cursor.fail("the row has ", place, " cells, but at least ", roles_.size(), " are expected");
      if (roles_[place] == value) {
        found = cursor.number(true);
      } else if (roles_[place] == unused) {
        cursor.field();
      } else {
        read_id(roles_[place]);
      }
    }
    return found;
  }

 private:
  static constexpr int value = -1, unused = -2;

  void assign(Index place, int role) {
    require(place >= 0 && place < longest_line_bytes, "no line has a cell at the place ", place);
    if (place >= std::ssize(roles_)) roles_.resize(place + 1, unused);
    require(std::exchange(roles_[place], role) == unused, "the cell at the place ", place,
            " is used twice");
  }

  std::string_view delimiter_;
  std::vector<int> roles_;  // Of each cell: a mode, or one of the two above.
  bool starts_with_number_;
};

}  // namespace hottopixx
