// The four rules that steer the robust descent: the loss's scale, the penalty, the rank and the
// step. They see the fit only through a few numbers, in the units of its measurements. The descent
// has two phases. In the opening σ is wide and falling, and the penalty keeps out all but strong
// components, so that outliers are not fitted. Afterwards the penalty is dropped or lowered.
#pragma once

#include <cmath>
#include <span>

#include "hottopixx/robust.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

struct DescentState {
  /// The deviation of the inliers.
  double noise() const { return std::sqrt(sums.slope_energy / std::max(sums.weight, 1e-9)); }

  /// The model's degrees of freedom, as a share of that many measurements.
  double fitted_share(double measurements) const {
    return rank * (rows + cols - rank) / std::max(measurements, 1.0);
  }

  /// The spectral norm that the gradient would have if it were noise.
  double noise_edge() const {
    return std::sqrt(gradient_energy) * (1 / std::sqrt(rows) + 1 / std::sqrt(cols));
  }

  double rows = 1, cols = 1, count = 1;  ///< The last is that of the measurements.
  double gain = 1, typical_gain = 1;     ///< See `Measurements`.
  bool are_entries = true;
  double mean_weight = 1;
  double rounding = 0;  ///< The precision of the arithmetic.

  bool is_opening = true;
  double rank = 0;
  double size_of_entries = 0;  ///< Their root mean square in the leading component.
  double size_of_detail = 0;   ///< The same in all the other components.
  LossSums sums = {};
  double gradient_energy = 0;
  double move = HUGE_VAL;  ///< The root mean square of the last change in the residuals.
};

/// σ falls toward a few deviations of the inliers.
class ScalePolicy {
 public:
  ScalePolicy(const RobustCompletionOptions& options, double widest);

  double sigma() const { return sigma_; }
  bool is_tuned() const { return is_tuned_; }

  /// Takes a sample of the residuals. True if σ has further to fall.
  bool narrow(const DescentState& state, std::vector<double> residuals, double penalty);

  /// True while the penalty must keep outliers out of the fit: σ is far beyond the fit's detail,
  /// and the data has not yet shown itself to be exact.
  bool is_wide(const DescentState& state) const;

  void widen_to(double sigma) { sigma_ = sigma; }

  /// Follows the paper's schedule, given the norm of all the residuals.
  void follow_schedule(const DescentState& state, double norm);

 private:
  const RobustCompletionOptions& options_;
  bool is_tuned_;
  double sigma_;
};

/// The penalty on a singular value s is `weight * (s - s² / (2 * knee))`, and constant above the
/// knee. With no knee that is the nuclear norm. Neither number ever rises, so the objective does
/// not.
class PenaltyPolicy {
 public:
  PenaltyPolicy(const RobustCompletionOptions& options, bool has_opening);

  double weight() const { return weight_; }

  /// Follows the noise down. True if it fell.
  bool adapt(const DescentState& state, double sigma, double natural_step);
  void drop() { weight_ = 0; }

  /// The penalty on all of them.
  double of(std::span<const double> values) const;
  double slope_at(double value) const { return weight_ * std::max(0.0, 1 - value / knee_); }

  /// The proximal map, for a step of that length.
  double shrunk(double value, double step) const;

 private:
  double level_of_noise(const DescentState& state, double sigma) const;

  const RobustCompletionOptions& options_;
  double weight_;
  double knee_ = HUGE_VAL;
};

/// After the opening, hard thresholding works up from the rank that it has.
class RankPolicy {
 public:
  explicit RankPolicy(Index most) : most_(most), allowed_(most) {}

  Index most() const { return most_; }
  Index allowed() const { return allowed_; }

  void begin_at(Index rank) { allowed_ = rank; }

  /// Takes note of a step's singular values before thresholding, and of what noise alone would
  /// give.
  void observe(std::span<const double> values, double of_noise);

  /// While σ falls it admits only directions that stand out of the noise, and then ever more.
  void grow(bool is_narrowing);

 private:
  Index most_, allowed_;
  Index significant_ = 0;
};

/// With inliers at random places, the curvatures about a low-rank matrix follow Marchenko and
/// Pastur's law. The heavy ball is then quickest with a step of one over their mean, and with the
/// fitted share of the inliers for its momentum.
class StepPolicy {
 public:
  StepPolicy(const RobustCompletionOptions& options, double gain)
      : options_(options), safe_(1 / gain), length_(options.step.value_or(HUGE_VAL) / gain) {}

  double length() const { return length_; }
  bool is_safe() const { return length_ <= safe_; }
  double natural(const DescentState& state) const;
  double momentum(const DescentState& state) const;

  /// These leave a step that the options fix as it is.
  void lengthen(const DescentState& state);
  void shorten();

  /// Armijo's rule, for a step that moved the measurements by that mean square.
  bool is_sufficient(const DescentState& state, double gained, double moved) const;

 private:
  const RobustCompletionOptions& options_;
  double safe_, length_;
};

}  // namespace hottopixx
