// Nonnegative Tucker: a tensor as a small core times a factor along each mode.
#pragma once

#include "hottopixx/errors.hpp"
#include "hottopixx/tensor.hpp"

namespace hottopixx {

/// The objective is half the squared error on the entries that are not NaN.
struct TuckerOptions {
  Shape ranks;                       ///< The sides of the core.
  std::vector<ModeRule> modes = {};  ///< One per mode, or none. The core is always nonnegative.
  Index n_init = 1;                  ///< Random starts, of which the best is kept.
  double tol = 1e-4;                 ///< 0 runs all `max_iter` iterations.
  Index max_iter = 10000;
  RunOptions run = {};
  /// The model's squared norm is taken with each factor's Gram matrix larger on its diagonal, by
  /// this share over the number of modes. That acts as CP's ridge does.
  double ridge = 0;
};

struct TuckerResult {
  Buffer<double> core;
  /// Their columns have unit length, and those that weigh most in the core come first. A fixed one
  /// is as it was given.
  std::vector<Matrix<double>> factors;
  double relative_error = 0;
  Index missing = 0;
  Summary summary;
};

/// The tensor is read where it lies, unless it is dense and has gaps, when it is copied once.
TuckerResult fit_nonnegative_tucker(const Tensor& tensor, const TuckerOptions& options);

}  // namespace hottopixx
