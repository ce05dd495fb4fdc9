#include <cstdio>

#include "check.hpp"

int main() {
  std::size_t failed = 0;
  for (const check::Test& test : check::tests) {
    try {
      test.body();
    } catch (const std::exception& error) {
      std::printf("FAILED %s\n  %s\n", test.name, error.what());
      ++failed;
    }
  }
  std::printf("%zu passed, %zu failed\n", check::tests.size() - failed, failed);
  return failed > 0 || check::tests.empty();
}
