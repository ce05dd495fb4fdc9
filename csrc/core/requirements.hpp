// The rules that the options of all the solvers follow, each with its message.
#pragma once

#include <cmath>
#include <string_view>

#include "core/text.hpp"
#include "hottopixx/matrix.hpp"

namespace hottopixx {

inline void require_at_least(std::string_view name, Index value, Index least) {
  require(value >= least, name, " is ", value, ", but must ",
          least == 0 ? "not be negative" : concat("be at least ", least));
}

inline void require_nonnegative(std::string_view name, double value) {
  require(value >= 0 && std::isfinite(value), name, " is ", value,
          ", but must be finite and not negative");
}

inline void require_positive(std::string_view name, double value) {
  require(value > 0 && std::isfinite(value), name, " is ", value,
          ", but must be finite and positive");
}

inline void require_entries(Index samples, Index features) {
  require(samples > 0 && features > 0, "the matrix is empty: its shape is ", samples, " x ",
          features);
}

}  // namespace hottopixx
