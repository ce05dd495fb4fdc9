#include "runtime/memory.hpp"

#include <cstring>
#include <iomanip>
#include <new>

#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"
#include "runtime/system.hpp"
#include "runtime/text.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {
namespace {

using Clock = std::chrono::steady_clock;

/// What this thread last heard from the system, which is slow to answer.
thread_local Index last_room = 0;
thread_local Clock::time_point last_asked;

Index read_room() {
  last_asked = Clock::now();
  return last_room = available_memory();
}

bool surely_fits(double bytes) {
  constexpr double trifle = 1 << 24, small_share = 1.0 / 16;
  constexpr std::chrono::milliseconds moment(200);  // Too short to fill the other shares.
  return bytes < trifle || (bytes < small_share * static_cast<double>(last_room) &&
                            Clock::now() - last_asked < moment);
}

}  // namespace

void* detail::allocate_zeros(std::size_t bytes) {
  // Larger arrays come from the system as zeros, and smaller ones are not worth sharing out.
  constexpr Index piece = 1 << 15, least_shared = 8 * piece, fresh_from = 1 << 25;
  const int threads = ClearingThreads::current();
  const bool is_shared = threads > 1 && least_shared <= bytes && bytes < fresh_from;
  void* memory = is_shared ? std::malloc(bytes) : std::calloc(bytes, 1);
  if (memory == nullptr) throw std::bad_alloc();
  if (bytes >= std::size_t{4} << 20) prefer_huge_pages(memory, bytes);
  if (is_shared) {
    const auto size = static_cast<Index>(bytes);
    parallel_ranges(threads, size, std::max(piece, size / (4 * threads)), [&](Range some) {
      std::memset(static_cast<char*>(memory) + some.begin, 0, some.size());
    });
  }
  return memory;
}

std::string format_bytes(double bytes) {
  constexpr const char* units[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  std::size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < std::size(units); ++unit) bytes /= 1024;
  return concat(std::fixed, std::setprecision(unit == 0 ? 0 : 1), bytes, " ", units[unit]);
}

void require_memory(double bytes, Index budget, std::string_view job, std::string_view advice) {
  if (budget == 0 && surely_fits(bytes)) return;
  const auto room = static_cast<double>(budget > 0 ? budget : read_room());
  if (bytes <= room) return;
  throw OutOfMemory(concat(job, " needs about ", format_bytes(bytes), " of memory, but only ",
                           format_bytes(room), " is available; ", advice));
}

}  // namespace hottopixx
