// Cutting a stream of text at line ends, into pieces that threads can parse apart.
#pragma once

#include <string_view>

#include "io/utf8_stream.hpp"

namespace hottopixx {

inline constexpr Index longest_line_bytes = Index{1} << 26;

/// Whole lines, the last of which has its line end too.
class Chunk {
 public:
  /// Its text, with each lone carriage return turned into a line feed.
  std::string_view lines();

 private:
  friend class ChunkReader;
  Buffer<char> bytes_;
  Index size_ = 0;
};

class ChunkReader {
 public:
  ChunkReader(ByteStream& bytes, Index chunk_bytes) : bytes_(bytes), chunk_bytes_(chunk_bytes) {}

  /// False at the end. The cuts depend on the text alone, and not on how the stream delivers it.
  bool next(Chunk& chunk);

  /// Why the text ended early, or empty. All the whole lines before that place come out first, so
  /// that the caller can tell its line.
  const std::string& damage() const { return damage_; }

 private:
  Utf8Stream bytes_;
  Index chunk_bytes_;
  std::string carried_;  // The start of a line that the last chunk could not finish.
  bool has_ended_ = false;
  std::string damage_;
};

}  // namespace hottopixx
