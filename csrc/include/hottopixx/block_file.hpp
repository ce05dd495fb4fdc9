// The block file: a matrix stored as solvers read it. docs/formats.md gives its layout.
#pragma once

#include <filesystem>
#include <string>

#include "hottopixx/blocks.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

struct BlockFileInfo {
  bool is_double = false;
  bool is_dense = false;      ///< As in `MatrixInfo`.
  std::string metadata = {};  ///< The command line keeps names here, as JSON.
};

/// `info.is_double` is not consulted: it follows from `T`.
template <class T>
void write_block_file(const std::filesystem::path& path, const BlockSource<T>& data,
                      const BlockFileInfo& info = {}, const RunOptions& run = {});

/// These two throw `std::invalid_argument` if the file is damaged or from a later release.
BlockFileInfo inspect_block_file(const std::filesystem::path& path);

template <class T>
Blocks<T> open_block_file(const std::filesystem::path& path);

}  // namespace hottopixx
