// What every solver takes and returns besides its own options and results.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// One record per iteration.
struct Progress {
  std::string_view stage;
  Index iteration = 0;  ///< Finished in this stage; 0 as the stage begins.
  Index total = 0;      ///< The most that this stage will take, or 0 if that is unknown.
  double objective = std::numeric_limits<double>::quiet_NaN();  ///< NaN if the stage has none.
  double seconds = 0;                                           ///< Since the run began.
  bool heartbeat = false;  ///< A repeat of the last record, sent during a long iteration.
};

enum class Action { proceed, stop };

/// Runs on the calling thread, several times a second at least. `Action::stop` makes the solver
/// finish with the best that it has. An exception abandons the run and reaches the caller.
using Callback = std::function<Action(const Progress&)>;

struct RunOptions {
  std::uint64_t seed = 0;  ///< One seed gives one result, whatever the number of threads.
  int threads = 0;         ///< 0 is OpenMP's default.
  /// After this long, the solver finishes as if the callback had stopped it.
  double max_seconds = std::numeric_limits<double>::infinity();
  Index memory_bytes = 0;  ///< The most working memory to use; 0 is what is available.
  Callback callback = {};
  double seconds_spent = 0;  ///< The clock starts here, for a run that follows others in one job.
};

enum class StopReason {
  converged,  ///< The stopping rule was met, or a direct method ran to its end.
  max_iter,
  max_seconds,
  callback,
  early_exit,  ///< The solver had its answer from elsewhere, and left its iterations unfinished.
};

std::string_view name_of(StopReason reason);

struct Summary {
  StopReason stop_reason = StopReason::converged;
  Index iterations = 0;
  double seconds = 0;
  int threads = 0;
  std::vector<double> history;    ///< The objective at each iteration.
  std::string stop_message = {};  ///< The rule that ended the run, with its numbers.
};

/// Bytes that this process can still use, with container and address-space limits counted.
Index available_memory();

/// The instruction level of the vector kernels in use: "baseline", "x86-64-v3" or "x86-64-v4".
std::string_view simd_level();

}  // namespace hottopixx
