#include "runtime/windows.hpp"
// It needs windows.h first.
#include <psapi.h>

#include <span>

#include "hottopixx/run.hpp"
#include "runtime/system.hpp"

namespace hottopixx {

Index available_memory() {
  MEMORYSTATUSEX status = {};
  status.dwLength = sizeof status;
  GlobalMemoryStatusEx(&status);
  return static_cast<Index>(std::min(status.ullAvailPhys, status.ullAvailPageFile));
}

void prefer_huge_pages(void*, std::size_t) {}  // They take a privilege that few users have.

std::size_t release_pages(void* memory, std::size_t bytes) {
  constexpr std::size_t page = 4096;
  const std::size_t skipped = std::min(bytes, -reinterpret_cast<std::uintptr_t>(memory) % page);
  const std::size_t size = (bytes - skipped) / page * page;
  if (size > 0) VirtualAlloc(static_cast<char*>(memory) + skipped, size, MEM_RESET, PAGE_READWRITE);
  return skipped + size;
}

void keep_for_thread(std::shared_ptr<void> object) {
  using Kept = std::vector<std::shared_ptr<void>>;
  static const DWORD slot = FlsAlloc([](void* kept) { delete static_cast<Kept*>(kept); });
  auto* kept = static_cast<Kept*>(FlsGetValue(slot));
  if (kept == nullptr) FlsSetValue(slot, kept = new Kept);
  kept->push_back(std::move(object));
}

void around_forks(void (*)(), void (*)(), void (*)()) {}

// A library does not answer for those that it links, so all that are loaded are asked. The
// latest is asked first.
void* find_routine(const char*, const std::string& name) {
  std::vector<HMODULE> modules(4096);
  DWORD bytes = 0;
  if (!K32EnumProcessModules(GetCurrentProcess(), modules.data(),
                             static_cast<DWORD>(std::span(modules).size_bytes()), &bytes))
    return nullptr;
  for (std::size_t k = std::min(modules.size(), bytes / sizeof(HMODULE)); k-- > 0;) {
    if (const FARPROC routine = GetProcAddress(modules[k], name.c_str()))
      return reinterpret_cast<void*>(routine);
  }
  return nullptr;
}

}  // namespace hottopixx
