#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

#include "hottopixx/run.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

namespace baseline {
extern const KernelLevel level;
}
namespace x86_64_v3 {
extern const KernelLevel level;
}
namespace x86_64_v4 {
extern const KernelLevel level;
}

std::span<const KernelLevel* const> supported_levels() {
  static const auto levels = [] {
    std::vector<const KernelLevel*> found = {&baseline::level};
#ifdef HOTTOPIXX_X86_LEVELS
    const bool v3 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi2");
    const bool v4 = v3 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                    __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
    if (v3) found.push_back(&x86_64_v3::level);
    if (v4) found.push_back(&x86_64_v4::level);
#endif
    return found;
  }();
  return levels;
}

const KernelLevel& active_level() {
  static const KernelLevel* const active = [] {
    const char* wanted = std::getenv("HOTTOPIXX_SIMD");
    if (wanted == nullptr || *wanted == '\0') return supported_levels().back();
    std::string names;
    for (const KernelLevel* level : supported_levels()) {
      if (std::string_view(level->name) == wanted) return level;
      names += (names.empty() ? "" : ", ") + std::string(level->name);
    }
    throw std::invalid_argument("HOTTOPIXX_SIMD is '" + std::string(wanted) +
                                "', but this processor runs only: " + names);
  }();
  return *active;
}

std::string_view simd_level() { return active_level().name; }

}  // namespace hottopixx
