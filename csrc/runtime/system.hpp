// What the library asks of the operating system, apart from files.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

namespace hottopixx {

/// Hints that the whole pages within these bytes are best backed by huge ones.
void prefer_huge_pages(void* memory, std::size_t bytes);

/// Gives up the whole pages within these bytes, whose content is lost. Returns how far they reach.
std::size_t release_pages(void* memory, std::size_t bytes);

/// Owns an object until this thread ends.
void keep_for_thread(std::shared_ptr<void> object);

/// This thread's own T. Under MinGW, a `thread_local` object is freed before its destructor runs,
/// so none may have one.
template <class T, class Tag>
T& thread_own() {
  thread_local T* own = nullptr;
  if (own == nullptr) {
    const auto made = std::make_shared<T>();
    keep_for_thread(made);
    own = made.get();
  }
  return *own;
}

/// Has each `fork()` call these, any of which may be null. Windows has no forks.
void around_forks(void (*before)(), void (*in_parent)(), void (*in_child)());

/// A routine of a library that is loaded already or of those that it links, or for no `library` of
/// the whole program. It is null if there is none.
void* find_routine(const char* library, const std::string& name);

}  // namespace hottopixx
