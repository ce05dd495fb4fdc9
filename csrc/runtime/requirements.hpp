// The rules that the options of all the solvers follow, each with its message.
#pragma once

#include <cmath>
#include <string_view>

#include "hottopixx/matrix.hpp"
#include "runtime/text.hpp"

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

/// `n_components` may be 0 here, for a rank that is yet to be chosen.
template <class Options>
const Options& check_iteration_options(const Options& options) {
  require_at_least("n_components", options.n_components, 0);
  require_nonnegative("tol", options.tol);
  require_at_least("max_iter", options.max_iter, 1);
  return options;
}

inline void require_entries(Index samples, Index features) {
  require(samples > 0 && features > 0, "the matrix is empty: its shape is ", samples, " x ",
          features);
}

}  // namespace hottopixx
