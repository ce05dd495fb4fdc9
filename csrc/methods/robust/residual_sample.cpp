#include "methods/robust/residual_sample.hpp"

#include "data/ranking.hpp"
#include "kernels/kernels.hpp"
#include "optim/losses.hpp"

namespace hottopixx {

ResidualSample::ResidualSample(std::vector<double> residuals, RobustLoss loss, double fitted_share)
    : residuals_(std::move(residuals)), slopes_(residuals_.size()), loss_(loss) {
  // The mode is the middle of the shortest interval that holds a certain share of the residuals.
  const Index count = std::ssize(residuals_);
  const double share = fitted_share + 0.15 * (1 - fitted_share);
  const Index span =
      std::min(count - 1, static_cast<Index>(share * static_cast<double>(count)) + 4);
  std::ranges::sort(residuals_);
  const auto length = [&](Index first) { return residuals_[first + span] - residuals_[first]; };
  const Index first = std::ranges::min(indices_below(count - span), {}, length);
  mode_ = residuals_[first + span / 2];
  narrowest_ = 1.5 * length(first);
  for (double& residual : residuals_) residual -= mode_;
}

double ResidualSample::mean_slope(double sigma, double shift, double* energy) const {
  const Index count = std::ssize(residuals_);
  for (Index k = 0; k < count; ++k) slopes_[k] = residuals_[k] + shift;
  const LossSums sums =
      ScaledLoss{loss_, sigma}.differentiate(count, slopes_.data(), slopes_.data());
  if (energy) *energy = sums.slope_energy / static_cast<double>(count);
  return std::reduce(slopes_.begin(), slopes_.end()) / static_cast<double>(count);
}

double ResidualSample::curvature(double sigma) const {
  const double shift = sigma / 16;
  return (mean_slope(sigma, shift) - mean_slope(sigma, -shift)) / (2 * shift);
}

double ResidualSample::least_variance(double widest) const {
  double least = HUGE_VAL, sigma = widest;
  for (int tried = 0; tried < 16 && (tried == 0 || sigma > narrowest_); ++tried, sigma *= 0.6) {
    double energy = 0;
    mean_slope(sigma, 0, &energy);
    if (const double bend = curvature(sigma); bend > 0)
      least = std::min(least, energy / bend / bend);
  }
  return least;
}

}  // namespace hottopixx
