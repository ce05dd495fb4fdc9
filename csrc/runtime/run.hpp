// A solver's run in progress: its threads, clock, random numbers and callback.
#pragma once

#include <chrono>
#include <optional>

#include "hottopixx/blocks.hpp"
#include "hottopixx/run.hpp"
#include "runtime/blas.hpp"
#include "runtime/random.hpp"
#include "runtime/threads.hpp"
#include "runtime/verdict.hpp"

namespace hottopixx {

class Run {
 public:
  explicit Run(const RunOptions& options);

  int threads() const { return threads_; }
  Index memory_bytes() const { return options_.memory_bytes; }
  Random& random() { return random_; }
  double seconds() const;

  /// Leaves idle the threads that so many entries could not keep busy. Waiting for them would cost
  /// more than their work, and far more on a machine whose cores are all taken. An entry that takes
  /// much work counts as several. Of several calls, that with the most entries holds.
  void suit_threads_to(double entries);

  /// `stage` must outlive the run.
  void begin(std::string_view stage, Index total = 0);

  /// Reports a finished iteration of the current stage.
  void advance(double objective = std::numeric_limits<double>::quiet_NaN());

  /// True once the callback or the time limit has asked the solver to finish.
  bool stopped() const { return stop_reason_.has_value(); }

  /// Fills in all of the summary but its history, which is the solver's to keep.
  void summarize(Summary& summary, const Verdict& verdict) const;

  /// `parallel_for` and `parallel_ranges` on this run's threads, with heartbeats.
  void for_each(Index count, const std::function<void(Index)>& task, Site site = Site()) {
    parallel_for(threads_, count, task, [this] { heartbeat(); }, site);
  }
  template <class Task>
  void for_ranges(Index size, Index grain, Task task, Site site = Site()) {
    parallel_ranges(threads_, size, grain, task, [this] { heartbeat(); }, site);
  }

  /// How many tasks to cut some work into: `usual`, or up to `most` if that keeps the threads
  /// evenly busy. It follows the threads, so no result may depend on it.
  Index task_count(Index usual, Index most) const {
    constexpr Index per_thread = 4;
    const Index rounds = std::max(ceil_div(usual, threads_), per_thread);
    return threads_ == 1 ? usual : std::max(usual, std::min(rounds * threads_, most));
  }

  /// As `for_ranges`, for work whose result does not depend on the ranges. With many threads, they
  /// are down to a sixteenth of the grain.
  template <class Task>
  void for_pieces(Index size, Index grain, Task task, Site site = Site()) {
    grain = std::max<Index>(grain, 1);
    const Index count = task_count(ceil_div(size, grain), size / ceil_div(grain, 16));
    for_each(count, [&](Index k) { task(Range{0, size}.piece(k, count)); }, site);
  }

  /// Calls `step(i)` on 0 to `count`, for steps of a few operations each, in any order.
  template <class Step>
  void for_indices(Index count, Step step, Site site = Site()) {
    constexpr Index grain = 1 << 15;
    const auto steps = [&](Range some) {
      for (Index i = some.begin; i < some.end; ++i) step(i);
    };
    for_pieces(count, grain, steps, site);
  }

  /// The results of such steps.
  template <class Step>
  std::vector<double> tabulate(Index count, Step step, Site site = Site()) {
    std::vector<double> table(count);
    for_indices(count, [&](Index i) { table[i] = step(i); }, site);
    return table;
  }

  /// Calls `task(k, random)` on 0 to `count`. Each call takes one draw, and gets the one that it
  /// would from `random()` in a plain loop.
  template <class Task>
  void draw_in_pieces(Index count, Index grain, Task task, Site site = Site()) {
    const Random first = std::exchange(random_, random_.after(count));
    const auto draw = [&](Range some) {
      Random own = first.after(some.begin);
      for (Index k = some.begin; k < some.end; ++k) task(k, own);
    };
    for_pieces(count, grain, draw, site);
  }

  /// The sum of `term(range)` over the ranges of `for_ranges`, in their order.
  template <class Term>
  double sum_over(Index size, Index grain, Term term, Site site = Site()) {
    grain = std::max<Index>(grain, 1);
    std::vector<double> terms(ceil_div(size, grain));
    for_ranges(size, grain, [&](Range some) { terms[some.begin / grain] = term(some); }, site);
    return std::accumulate(terms.begin(), terms.end(), 0.0);
  }

  /// A pass over the data: calls `visit(block, its first sample)` on each block in order.
  template <class T, class Visit>
  void for_blocks(const BlockSource<T>& data, Visit visit) {
    BlockBuffer<T> buffer;
    for (Index b = 0, first = 0; b < data.block_count(); ++b) {
      const Block<T> block = data.read(b, buffer, threads_);
      visit(block, first);
      first += row_count(block);
      heartbeat();
    }
  }

  /// Options for a solver that does one stage of this run. It has these threads and this memory, it
  /// keeps the heartbeats going, and it stops when this run does.
  RunOptions nested();

  /// Gives the callback its turn, if it has not had one for a while.
  void heartbeat();

 private:
  void notify(bool is_heartbeat);

  const RunOptions options_;
  int threads_;
  double most_entries_ = 0;
  const ClearingThreads clearing_{threads_};
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  const SerialBlas serial_blas_;
  Random random_;
  Progress progress_;
  std::optional<StopReason> stop_reason_;
};

}  // namespace hottopixx
