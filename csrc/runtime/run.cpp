#include "runtime/run.hpp"

#include "runtime/names.hpp"
#include "runtime/text.hpp"

namespace hottopixx {

std::string_view name_of(StopReason reason) { return first_name_of(reason); }

Run::Run(const RunOptions& options)
    : options_(options), threads_(resolve_threads(options.threads)), random_(options.seed) {
  constexpr int most_threads = 4096;  // OpenMP ends the process if it cannot start a thread.
  require(options.threads >= 0 && options.threads <= most_threads, "threads is ", options.threads,
          ", but must be from 0 to ", most_threads);
  require(options.max_seconds >= 0, "max_seconds is ", options.max_seconds,
          ", but must not be negative");
  require(options.memory_bytes >= 0, "memory_bytes is ", options.memory_bytes,
          ", but must not be negative");
}

void Run::suit_threads_to(double entries) {
  constexpr double per_thread = 1 << 15;
  most_entries_ = std::max(most_entries_, entries);
  ClearingThreads::current() = threads_ = static_cast<int>(
      std::clamp<double>(most_entries_ / per_thread, 1, resolve_threads(options_.threads)));
}

double Run::seconds() const {
  return options_.seconds_spent +
         std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Run::begin(std::string_view stage, Index total) {
  progress_ = {.stage = stage, .total = total};
  notify(false);
}

void Run::advance(double objective) {
  ++progress_.iteration;
  progress_.objective = objective;
  notify(false);
}

RunOptions Run::nested() {
  return {.seed = options_.seed,
          .threads = threads_,
          .memory_bytes = options_.memory_bytes,
          .callback = [this](const Progress&) {
            heartbeat();
            return stopped() ? Action::stop : Action::proceed;
          }};
}

void Run::heartbeat() {
  constexpr double interval_seconds = 0.1;
  if (seconds() - progress_.seconds >= interval_seconds) notify(true);
}

void Run::notify(bool is_heartbeat) {
  progress_.seconds = seconds();
  progress_.heartbeat = is_heartbeat;
  const bool asked = options_.callback && options_.callback(progress_) == Action::stop;
  if (stopped()) return;
  if (progress_.seconds >= options_.max_seconds) stop_reason_ = StopReason::max_seconds;
  if (asked) stop_reason_ = StopReason::callback;
}

void Run::summarize(Summary& summary, const Verdict& verdict) const {
  const bool is_early = verdict.kind == Verdict::Kind::early_exit;
  summary.stop_reason = stop_reason_.value_or(!verdict   ? StopReason::max_iter
                                              : is_early ? StopReason::early_exit
                                                         : StopReason::converged);
  summary.iterations = std::ssize(summary.history);
  summary.seconds = seconds();
  summary.threads = threads_;
  summary.stop_message = stop_message(summary, verdict, options_.max_seconds);
}

}  // namespace hottopixx
