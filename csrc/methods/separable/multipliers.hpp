// The paper's dual update, which turns the sum of the features' errors into their maximum.
#pragma once

#include <span>
#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Each error e_i has a multiplier u_i >= 0, which takes steps of e_i - τ. The paper is given the
/// tolerance τ. Here it is whatever keeps the mean of u at one, and so tends to the least maximum.
class Multipliers {
 public:
  explicit Multipliers(std::span<const double> weights)
      : weights_(weights), multipliers_(weights.size(), 1), product_(weights.size()) {}

  /// Step `t` of `steps`. Returns the features' weights times their multipliers.
  std::span<const double> ascend(std::span<const double> losses, Index t, Index steps);

 private:
  std::span<const double> weights_;
  std::vector<double> multipliers_;
  std::vector<double> product_;
};

}  // namespace hottopixx
