// Choosing a robust loss's scale from a sample of the residuals.
#pragma once

#include <vector>

#include "hottopixx/robust_loss.hpp"

namespace hottopixx {

/// The residuals are taken about their mode and not about zero, since outliers of one sign pull a
/// fit at a wide σ away from all the inliers.
class ResidualSample {
 public:
  /// `fitted_share` is that of the residuals which the model could bring to zero by overfitting.
  ResidualSample(std::vector<double> residuals, RobustLoss loss, double fitted_share);

  double mode() const { return mode_; }

  /// The least variance, per residual, of an M-estimate with any σ from `widest` down: the mean
  /// squared slope over the mean curvature squared. For Gaussian noise it is the noise's own.
  double least_variance(double widest) const;

  /// Below this, σ would trust no more residuals than the model can overfit.
  double narrowest() const { return narrowest_; }

 private:
  double curvature(double sigma) const;
  double mean_slope(double sigma, double shift, double* energy = nullptr) const;

  std::vector<double> residuals_;
  mutable std::vector<double> slopes_;
  RobustLoss loss_;
  double mode_ = 0;
  double narrowest_ = 0;
};

}  // namespace hottopixx
