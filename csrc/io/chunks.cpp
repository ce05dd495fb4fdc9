#include "io/chunks.hpp"

#include <cstring>

#include "runtime/memory.hpp"

namespace hottopixx {

std::string_view Chunk::lines() {
  char* const end = bytes_.data() + size_;
  for (char* at = bytes_.data(); (at = static_cast<char*>(std::memchr(at, '\r', end - at))); ++at) {
    if (at + 1 == end || at[1] != '\n') *at = '\n';
  }
  return {bytes_.data(), end};
}

bool ChunkReader::next(Chunk& chunk) {
  if (has_ended_) return false;
  Index size = std::ssize(carried_);
  carried_.copy(chunk.bytes_.reserve(size + 1), size);
  for (Index wanted = size + chunk_bytes_;; wanted = std::min(2 * wanted, longest_line_bytes + 2)) {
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

    // A carriage return at the very end may yet be followed by its line feed.
    Index cut = size - (size > 0 && text[size - 1] == '\r');
    while (cut > 0 && text[cut - 1] != '\n' && text[cut - 1] != '\r') --cut;
    if (cut == 0 && size > longest_line_bytes) {
      has_ended_ = true;
      damage_ = "the line is longer than the limit of " + format_bytes(longest_line_bytes);
    }
    if (cut == 0 && !has_ended_) continue;
    carried_.assign(text + cut, text + size);
    chunk.size_ = cut;
    return cut > 0;
  }
}

}  // namespace hottopixx
