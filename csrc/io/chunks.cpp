#include "io/chunks.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <span>

#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

constexpr Index longest_broken_cell = Index{1} << 20;

bool is_break(char c) { return c == '\n' || c == '\r'; }

/// Hides the line breaks in the quoted cells of text that starts a line. A quote that is not closed
/// as RFC 4180 has it is a stray one, and takes no rows with it. Returns where a cell starts whose
/// end is yet to be read, or else `end`.
char* hide_inner_breaks(char* const begin, char* const end, char delimiter, bool is_all) {
  const auto next_quote = [&](char* from, char* to) {
    void* const found = from < to ? std::memchr(from, '"', to - from) : nullptr;
    return found ? static_cast<char*>(found) : to;
  };
  for (char* open = begin; (open = next_quote(open, end)) != end; ++open) {
    const char* before = open;
    while (before != begin && before[-1] == ' ') --before;
    if (before != begin && before[-1] != delimiter && !is_break(before[-1])) continue;

    char* const limit = open + std::min<Index>(longest_broken_cell, end - open);
    char* close = next_quote(open + 1, limit);
    while (limit - close > 1 && close[1] == '"') close = next_quote(close + 2, limit);
    if (limit - close <= 1) {
      if (limit == end && !is_all) return open;
      continue;
    }
    const std::span cell(open, close);
    const bool spans_cells = delimiter == '\t' && std::ranges::count(cell, '\t') > 0;
    if (spans_cells || (close[1] != delimiter && !is_break(close[1]))) continue;
    for (char& c : cell) {
      if (is_break(c)) c = c == '\r' && (&c)[1] == '\n' ? inner_return : inner_break;
    }
    open = close;
  }
  return end;
}

}  // namespace

std::string_view Chunk::lines() {
  char* const end = bytes_.data() + size_;
  for (char* at = bytes_.data(); (at = static_cast<char*>(std::memchr(at, '\r', end - at))); ++at) {
    if (at + 1 == end || at[1] != '\n') *at = '\n';
  }
  return {bytes_.data(), end};
}

// Small chunks share out evenly, but a long text would have too many of them to merge.
Index ChunkReader::bytes_after(Index cut) const {
  constexpr Index smallest = 1 << 20, ample_chunks = 512;
  const auto suited = std::bit_floor(static_cast<std::uint64_t>(cut / ample_chunks));
  return std::min(chunk_bytes_, std::max(smallest, static_cast<Index>(suited)));
}

void ChunkReader::make_room(Chunk& chunk) const {
  const Index size = bytes_after(0) + 1;
  if (chunk.bytes_.size() < size) std::fill_n(chunk.bytes_.reserve(size), size, '\n');
}

bool ChunkReader::next(Chunk& chunk) {
  if (has_ended_) return false;
  Index size = std::ssize(carried_);
  carried_.copy(chunk.bytes_.reserve(size + 1), size);
  // What is carried counts as a part of the chunk, so that its room seldom has to grow.
  const Index usual = bytes_after(bytes_cut_), first_try = size < usual / 2 ? usual : size + usual;
  for (Index wanted = first_try;; wanted = std::min(2 * wanted, longest_line_bytes + 2)) {
    char* const text = chunk.bytes_.reserve(wanted + 1, size);
    try {
      while (size < wanted && !has_ended_) {
        const Index added = bytes_.read(text + size, wanted - size);
        has_ended_ = added == 0;
        size += added;
      }
    } catch (const std::invalid_argument& error) {
      has_ended_ = true;
      damage_ = error.what();
    }
    if (has_ended_ && damage_.empty() && size > 0 && text[size - 1] != '\n') text[size++] = '\n';

    Index cut =
        delimiter_ ? hide_inner_breaks(text, text + size, delimiter_, has_ended_) - text : size;
    // A carriage return at the very end may yet be followed by its line feed.
    if (cut == size && size > 0 && text[size - 1] == '\r') --cut;
    while (cut > 0 && !is_break(text[cut - 1])) --cut;
    if (cut == 0 && size > longest_line_bytes) {
      has_ended_ = true;
      damage_ = "the line is longer than the limit of " + format_bytes(longest_line_bytes);
    }
    if (cut == 0 && !has_ended_) continue;
    carried_.assign(text + cut, text + size);
    chunk.size_ = cut;
    bytes_cut_ += cut;
    return cut > 0;
  }
}

}  // namespace hottopixx
