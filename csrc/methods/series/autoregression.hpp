// A Gaussian model of what the rhythm leaves. Its filter is sparse in time and of low rank across
// the sensors, so a product with its precision is linear in both, and conjugate gradients find the
// gaps' conditional mean.
#pragma once

#include "hottopixx/series.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// The first rows have no past. They are gaps, with a standard normal prior.
inline constexpr Index lead_rows = 3;

/// By least squares, from values without gaps. Random walks are independent, and learn only their
/// steps' sizes.
Autoregression fit_autoregression(Run& run, MatrixView<const float> values, Index period,
                                  bool is_walk);

/// Values whose gaps hold a guess, which starts as the linear interpolation.
class Filling {
 public:
  /// The values have NaN at their gaps.
  Filling(Run& run, Matrix<float> values);

  /// Makes the guess the conditional mean, as far as so many steps get.
  void expect(const Autoregression& model, Index most_steps);

  /// Makes it a draw with the conditional mean and covariance, as far as so many steps get.
  void draw(const Autoregression& model, Index most_steps);

  struct Gap {
    std::int32_t time, sensor;
  };
  const std::vector<Gap>& gaps() const { return gaps_; }
  MatrixView<float> values() { return values_; }

 private:
  void descend(const Autoregression& model, bool draws, double tol, Index most_steps);

  Run& run_;
  Matrix<float> values_;
  std::vector<Gap> gaps_;
};

}  // namespace hottopixx
