// The library's only parallel construct.
#pragma once

#include <functional>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }

/// `requested`, or OpenMP's default for 0. Always 1 in a build without OpenMP.
int resolve_threads(int requested);

/// Runs `task` on 0 to `count`, handed out in order, with denormal results flushed to zero.
/// The calling thread runs `between`, if given, after each task of its own. An exception cancels
/// the tasks not yet begun, and that of the lowest task is thrown again here.
void parallel_for(int threads, Index count, const std::function<void(Index)>& task,
                  const std::function<void()>& between = {});

/// The same, but the calling thread first does `own_work`, while the others start on the tasks.
void parallel_for_beside(int threads, Index count, const std::function<void(Index)>& task,
                         const std::function<void()>& own_work);

/// Calls `task(range)` on consecutive ranges of at most `grain` that cover 0 to `size`. Their
/// bounds do not depend on the number of threads.
template <class Task>
void parallel_ranges(int threads, Index size, Index grain, Task task,
                     const std::function<void()>& between = {}) {
  grain = std::max<Index>(grain, 1);
  parallel_for(
      threads, ceil_div(size, grain),
      [&](Index k) { task(Range{k * grain, std::min(size, (k + 1) * grain)}); }, between);
}

}  // namespace hottopixx
