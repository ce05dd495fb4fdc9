#pragma once

#include <string>
#include <string_view>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Such as "1.5 GiB".
std::string format_bytes(double bytes);

/// Throws `OutOfMemory` if `job` needs more than the budget. A budget of 0 is what is available.
void require_memory(double bytes, Index budget, std::string_view job, std::string_view advice);

/// Room that the calling thread keeps between tasks, for tiles that fit a cache. Each `Tag` has
/// its own, so that callers do not overwrite each other's.
template <class T, class Tag>
T* scratch(Index size) {
  thread_local Buffer<T> buffer;
  return buffer.reserve(size);
}

}  // namespace hottopixx
