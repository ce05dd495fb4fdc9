// Just enough of a test harness that the C++ tests need nothing but a compiler.
#pragma once

#include <cmath>
#include <source_location>
#include <stdexcept>
#include <string>
#include <vector>

namespace check {

struct Test {
  const char* name;
  void (*body)();
};

inline std::vector<Test> tests;

inline void that(bool holds, const std::string& what = "a condition is false",
                 std::source_location at = std::source_location::current()) {
  if (holds) return;
  throw std::logic_error(std::string(at.file_name()) + ":" + std::to_string(at.line()) + ": " +
                         what);
}

/// The tolerance is relative for expected values above one.
inline void near(double found, double expected, double tolerance,
                 std::source_location at = std::source_location::current()) {
  if (std::abs(found - expected) <= tolerance * std::max(1.0, std::abs(expected))) return;
  that(false, std::to_string(found) + " is not " + std::to_string(expected), at);
}

/// Returns the error that `action` must throw.
template <class Error, class Action>
Error throws(Action action, std::source_location at = std::source_location::current()) {
  try {
    action();
  } catch (const Error& error) {
    return error;
  }
  that(false, "nothing was thrown", at);
  throw;
}

}  // namespace check

#define TEST(name)                                                             \
  void name();                                                                 \
  const bool name##_is_listed = (check::tests.push_back({#name, name}), true); \
  void name()
