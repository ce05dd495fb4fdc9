// The one parallel parser, which a grammar makes specific to a format.
#pragma once

#include "io/grammar.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// Gets each piece, in the file's numbering, with the piece's own number. Calls overlap.
using PieceSink = std::function<void(Index number, Piece& piece)>;

/// Chunks are parsed a wave at a time, while the calling thread reads the next wave, and the sink
/// gets the wave before.
Outline parse_text(Run& run, ByteStream& bytes, Grammar& grammar, const TextOptions& text,
                   const LoadOptions& load, const PieceSink& sink);

/// Parses a matrix with the grammar of `text.format`.
Outline parse_matrix(Run& run, ByteStream& bytes, const TextOptions& text, const LoadOptions& load,
                     const PieceSink& sink);

}  // namespace hottopixx
