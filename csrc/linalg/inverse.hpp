// Inverting a large matrix on a run's threads.
#pragma once

#include "runtime/run.hpp"

namespace hottopixx {

/// Overwrites a positive definite matrix, of which it reads the lower triangle, with its inverse.
/// False if it is not positive definite to single precision.
bool invert_in_place(Run& run, MatrixView<float> matrix);

}  // namespace hottopixx
