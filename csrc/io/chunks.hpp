// Cutting a stream of text at line ends, into pieces that threads can parse apart.
#pragma once

#include <string_view>

#include "io/utf8_stream.hpp"

namespace hottopixx {

inline constexpr Index longest_line_bytes = Index{1} << 26;

/// These stand for a line break in a quoted cell, and for the carriage return before one, so that a
/// line feed always ends a record.
inline constexpr char inner_break = '\x1e', inner_return = '\x1d';

/// Whole lines, the last of which has its line end too.
class Chunk {
 public:
  /// Its text, with each lone carriage return turned into a line feed.
  std::string_view lines();

  Index size() const { return size_; }

 private:
  friend class ChunkReader;
  Buffer<char> bytes_;
  Index size_ = 0;
};

class ChunkReader {
 public:
  /// With a `delimiter`, a quoted cell may span lines.
  ChunkReader(ByteStream& bytes, Index chunk_bytes, std::string_view delimiter = {})
      : bytes_(bytes),
        chunk_bytes_(chunk_bytes),
        delimiter_(delimiter.empty() ? '\0' : delimiter[0]) {}

  /// False at the end. The cuts depend on the text alone, and not on how the stream delivers it.
  bool next(Chunk& chunk);

  bool has_ended() const { return has_ended_; }

  /// Gives an unused chunk its memory. Other threads may call it during `next`.
  void make_room(Chunk& chunk) const;

  /// Why the text ended early, or empty. All the whole lines before that place come out first, so
  /// that the caller can tell its line.
  const std::string& damage() const { return damage_; }

 private:
  /// The size of a chunk that so much text comes before.
  Index bytes_after(Index cut) const;

  Utf8Stream bytes_;
  Index chunk_bytes_;
  Index bytes_cut_ = 0;
  char delimiter_;
  std::string carried_;  // The start of a line that the last chunk could not finish.
  bool has_ended_ = false;
  std::string damage_;
};

}  // namespace hottopixx
