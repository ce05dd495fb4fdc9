#pragma once

#include <string>
#include <string_view>

#include "hottopixx/matrix.hpp"
#include "runtime/system.hpp"

namespace hottopixx {

/// Such as "1.5 GiB".
std::string format_bytes(double bytes);

/// Throws `OutOfMemory` if `job` needs more than the budget. A budget of 0 is what is available.
void require_memory(double bytes, Index budget, std::string_view job, std::string_view advice);

/// Asks for the first cache lines of an array. The processor follows a longer one by itself.
/// GCC deletes a call that only prefetches, so this and any wrapper of it must be inlined.
template <Index Lines = 8, class T>
[[gnu::always_inline]] inline void prefetch(const T* array, Index size) {
  constexpr Index line = 64 / sizeof(T);
  const Index end = std::min(size, Lines * line);
#pragma GCC unroll 1  // Unrolled, it made sparse products take twice as long on AMD's Zen 5.
  for (Index i = 0; i < end; i += line) __builtin_prefetch(array + i);
}

/// Room that the calling thread keeps between tasks, for tiles that fit a cache. Each `Tag` has
/// its own, so that callers do not overwrite each other's.
template <class T, class Tag>
T* scratch(Index size) {
  return thread_own<Buffer<T>, Tag>().reserve(size);
}

/// Frees that room if an unusual task has made it far larger than a cache.
template <class T, class Tag>
void trim_scratch() {
  constexpr Index most_entries = 1 << 20;
  if (auto& room = thread_own<Buffer<T>, Tag>(); room.size() > most_entries) room = {};
}

/// Room as a matrix. Its rows are an odd number of cache lines apart, so that its columns
/// spread over all of a cache's sets.
template <class T, class Tag>
MatrixView<T> scratch_tile(Index rows, Index cols) {
  constexpr Index line = 64 / sizeof(T);
  const Index stride = ((cols + line - 1) / line | 1) * line;
  return {scratch<T, Tag>(rows * stride), rows, cols, stride};
}

}  // namespace hottopixx
