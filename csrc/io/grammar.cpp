#include "io/grammar.hpp"

#include "runtime/memory.hpp"

namespace hottopixx {

void Grammar::expect_all_records(Index found, const char* records) const {
  require(most_records_ != std::numeric_limits<Index>::max(),
          "the file ends before its header does");
  require(found == most_records_, "the file ends after ", found, " of the ", most_records_, " ",
          records, " that its header declares");
}

Index Grammar::read_side(Cursor& cursor, const char* what) const {
  const Index size = cursor.index(what);
  if (size > longest_side) cursor.fail(what, " is ", size, ", but the limit is ", longest_side);
  if (size > most_side()) {
    cursor.fail(what, " is ", size, ", which alone needs ",
                format_bytes(static_cast<double>(size * bytes_per_line)), " of memory, and ",
                format_bytes(static_cast<double>(memory_bytes_)), " is available");
  }
  return size;
}

void Grammar::fail_index(const Cursor& cursor, const char* what, Index index, Index size) const {
  const Index base = options_.index_base.value_or(1);
  if (index < base)
    cursor.fail(what, " is 0, but indices start at 1; if they start at 0, pass --index-base 0");
  if (size != most_side())
    cursor.fail(what, " is ", index, ", but the header allows at most ", size - 1 + base);
  cursor.fail(what, " is ", index, ", but ",
              size == longest_side ? "the limit is " : "memory has room for only ", size,
              options_.format == TextFormat::triplets ? "; if ids are names, pass --ids text" : "");
}

Index Grammar::side_given(Index appearing, Index expected, const char* what) {
  require(expected == 0 || appearing <= expected, "the file has ", appearing, " ", what, ", but ",
          expected, " are expected");
  return std::max(appearing, expected);
}

}  // namespace hottopixx
