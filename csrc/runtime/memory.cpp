#include "runtime/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <iomanip>
#include <new>
#include <optional>

#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

namespace fs = std::filesystem;

/// The number after the word `key` in a file, or its first number if there is no key.
std::optional<Index> number_in(const fs::path& path, std::string_view key = {}) {
  std::ifstream file(path);
  for (std::string word; word != key && file >> word;) {
  }
  Index number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

/// The least room under the limits of this process's control group and the groups above it.
Index room_in_control_groups() {
  Index room = std::numeric_limits<Index>::max();
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    const fs::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    fs::path group = fs::path(line.substr(line.find(':', line.find(':') + 1) + 1)).relative_path();
    for (bool more = true; more; more = !group.empty(), group = group.parent_path()) {
      const fs::path folder = root / group;
      const auto limit = number_in(folder / (unified ? "memory.max" : "memory.limit_in_bytes"));
      // Cached file pages count as used too, but give way on demand.
      const auto used = number_in(folder / "memory.stat", unified ? "anon" : "total_rss");
      if (limit) room = std::min(room, *limit - used.value_or(0));
    }
  }
  return room;
}

}  // namespace

void* detail::allocate_zeros(std::size_t bytes) {
  void* memory = std::calloc(bytes, 1);
  if (memory == nullptr) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (bytes >= std::size_t{4} << 20) {
    static const auto page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
    const std::uintptr_t skipped = page - reinterpret_cast<std::uintptr_t>(memory) % page;
    madvise(static_cast<char*>(memory) + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
  }
#endif
  return memory;
}

Index available_memory() {
  const Index page = sysconf(_SC_PAGESIZE);
  const auto free_kib = number_in("/proc/meminfo", "MemAvailable:");
  Index room = free_kib ? *free_kib * 1024 : sysconf(_SC_PHYS_PAGES) * page;
  room = std::min(room, room_in_control_groups());
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    const Index mapped = number_in("/proc/self/statm").value_or(0) * page;
    room = std::min(room, static_cast<Index>(limit.rlim_cur) - mapped);
  }
  return std::max<Index>(room, 0);
}

std::string format_bytes(double bytes) {
  constexpr const char* units[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  std::size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < std::size(units); ++unit) bytes /= 1024;
  return concat(std::fixed, std::setprecision(unit == 0 ? 0 : 1), bytes, " ", units[unit]);
}

void require_memory(double bytes, Index budget, std::string_view job, std::string_view advice) {
  constexpr double not_worth_asking = 1 << 24;
  if (budget == 0 && bytes < not_worth_asking) return;
  const auto room = static_cast<double>(budget > 0 ? budget : available_memory());
  if (bytes <= room) return;
  throw OutOfMemory(concat(job, " needs about ", format_bytes(bytes), " of memory, but only ",
                           format_bytes(room), " is available; ", advice));
}

}  // namespace hottopixx
