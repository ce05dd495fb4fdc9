#include <dlfcn.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>
#include <span>

#include "hottopixx/run.hpp"
#include "runtime/system.hpp"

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
  constexpr Index no_limit = Index{1} << 62;  // Version 1 writes a little under 2^63 for none.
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
      if (!limit || *limit >= no_limit) continue;
      // Cached file pages count as used too, but give way on demand.
      const auto used = number_in(folder / "memory.stat", unified ? "anon" : "total_rss");
      room = std::min(room, *limit - used.value_or(0));
    }
  }
  return room;
}

std::span<char> whole_pages(void* memory, std::size_t bytes) {
  static const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t skipped = std::min(bytes, -reinterpret_cast<std::uintptr_t>(memory) % page);
  return {static_cast<char*>(memory) + skipped, (bytes - skipped) / page * page};
}

}  // namespace

// Where there is no /proc, as on macOS, this is all the memory that the machine has.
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

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  const std::span<char> pages = whole_pages(memory, bytes);
  madvise(pages.data(), pages.size(), MADV_HUGEPAGE);
#endif
}

std::size_t release_pages(void* memory, std::size_t bytes) {
  const std::span<char> pages = whole_pages(memory, bytes);
  madvise(pages.data(), pages.size(), MADV_DONTNEED);
  return pages.data() + pages.size() - static_cast<char*>(memory);
}

void keep_for_thread(std::shared_ptr<void> object) {
  thread_local std::vector<std::shared_ptr<void>> kept;
  kept.push_back(std::move(object));
}

void around_forks(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  pthread_atfork(before, in_parent, in_child);
}

void* find_routine(const char* library, const std::string& name) {
  void* const handle = library ? dlopen(library, RTLD_LAZY | RTLD_NOLOAD) : RTLD_DEFAULT;
  return library && !handle ? nullptr : dlsym(handle, name.c_str());
}

}  // namespace hottopixx
