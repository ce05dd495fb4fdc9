#include "methods/separable/multipliers.hpp"

#include <limits>

namespace hottopixx {

std::span<const double> Multipliers::ascend(std::span<const double> losses, Index t, Index steps) {
  // A feature with no weight at all would have no place in the projection's metric.
  constexpr double least = 1e-3;
  constexpr double first_step = 2;  // For the worst feature, in units of the mean multiplier.
  const auto count = static_cast<double>(losses.size());
  double worst = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < losses.size(); ++i) worst = std::max(worst, weights_[i] * losses[i]);
  const double left = 1 - static_cast<double>(t) / static_cast<double>(steps);
  const double length = first_step * left / worst;
  for (std::size_t i = 0; i < losses.size(); ++i)
    multipliers_[i] += length * weights_[i] * losses[i];

  // Michelot's iteration for the shift that projects onto the simplex. It only rises.
  double shift = -1;
  for (double next = 0; next > shift;) {
    shift = next;
    double sum = 0, above = 0;
    for (const double u : multipliers_) {
      if (u > shift) sum += u, above += 1;
    }
    next = (sum - count) / above;
  }
  for (std::size_t i = 0; i < losses.size(); ++i) {
    multipliers_[i] = std::max(0.0, multipliers_[i] - shift);
    product_[i] = weights_[i] * std::max(least, multipliers_[i]);
  }
  return product_;
}

}  // namespace hottopixx
