// Bad data and impossible options throw std::invalid_argument; a job too large throws OutOfMemory.
#pragma once

#include <stdexcept>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// An entry that is NaN, infinite or negative where that is not allowed. Positions are 0-based.
struct InvalidEntry : std::invalid_argument {
  InvalidEntry(Index sample, Index feature, double value);

  Index sample;
  Index feature;
  double value;
};

/// A job that was refused before it started. The message has the size that it needs.
struct OutOfMemory : std::runtime_error {
  using std::runtime_error::runtime_error;
};

}  // namespace hottopixx
