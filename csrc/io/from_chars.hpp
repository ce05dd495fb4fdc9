// `std::from_chars` for doubles, which libc++ lacks before version 20 and on most of macOS.
#pragma once

#include <charconv>
#include <version>

namespace hottopixx {

/// The same grammar and results, by way of `strtod`, in any locale.
std::from_chars_result double_from_chars_by_strtod(const char* first, const char* last,
                                                   double& value);

inline std::from_chars_result double_from_chars(const char* first, const char* last,
                                                double& value) {
#ifdef __cpp_lib_to_chars
  return std::from_chars(first, last, value);
#else
  return double_from_chars_by_strtod(first, last, value);
#endif
}

}  // namespace hottopixx
