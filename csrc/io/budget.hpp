// How a memory budget is shared out while a file is read.
#pragma once

#include "runtime/run.hpp"

namespace hottopixx {

/// How much of the sorted entries, and again of the finished blocks, may stay in memory.
inline Index resident_part(Index budget) {
  return budget / 16 + std::max<Index>(0, budget - (Index{1} << 30)) / 4;
}

class Budget {
 public:
  explicit Budget(const Run& run)
      : bytes_(run.memory_bytes() > 0 ? run.memory_bytes() : available_memory()),
        threads_(run.threads()) {}

  /// What is granted however small the budget, since no job runs in less.
  Index working_bytes() const { return std::max(bytes_, Index{1} << 28); }

  Index resident_bytes() const { return resident_part(bytes_); }

  /// How many chunks or blocks may be in the works at once. Each takes up to about 64 MiB.
  Index workers() const { return std::clamp<Index>(working_bytes() >> 27, 1, threads_); }

 private:
  Index bytes_;
  int threads_;
};

}  // namespace hottopixx
