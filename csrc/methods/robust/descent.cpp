// An iteration costs three products with the data's shape: two to track the singular vectors, and
// one for the residuals, whose slopes are the next gradient.
#include "methods/robust/descent.hpp"

#include "methods/robust/residual_sample.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

template <class T>
class RobustDescent {
 public:
  RobustDescent(Measurements<T>& data, const RobustCompletionOptions& options)
      : data_(data),
        options_(options),
        is_hard_(options.thresholding == Thresholding::hard),
        tunes_sigma_(options.sigma_rule == SigmaRule::automatic &&
                     options.loss != RobustLoss::squared),
        most_rank_(std::min(
            {options.n_components > 0 ? options.n_components : data.rows, data.rows, data.cols})),

        allowed_rank_(most_rank_),
        svd_(data.run, data.rows, data.cols, 1),
        before_(svd_),
        sigma_(options.sigma_rule == SigmaRule::fixed ? options.sigma : data.widest_sigma),
        penalty_(is_hard_ && !tunes_sigma_ ? 0 : options.penalty.value_or(HUGE_VAL)),
        step_(options.step.value_or(HUGE_VAL) / data.gain) {
    if (data.are_entries)
      svd_.set_constant(ResidualSample(drawn_from(data.values), options.loss, 0).mode());
    svd_.suit_width(most_rank_, penalty_ > 0 ? 0 : most_rank_);
    data.residuals(svd_.factors(), residuals_.data());
    drawn_ = drawn_from(residuals_);
    sums_ = weigh_into(slopes_);
  }

  /// Returns the objective after it.
  double iterate() {
    const bool is_narrowing = adapt_sigma();
    gradient_energy_ = data_.take_gradient(slopes_.data(), sums_.slope_energy);
    is_opening_ = is_opening_ && is_narrowing && (!is_hard_ || sigma_ > 1.5 * spread_of_fit());
    const bool is_easing = adapt_penalty();
    is_settling_ = !adapt_rank(is_narrowing) && !is_narrowing && !is_easing;

    const double safe_step = 1 / data_.gain;
    if (!options_.step) step_ = std::min(step_ * (is_opening_ ? 1.15 : 1.03), natural_step());
    double momentum = move_ < HUGE_VAL ? options_.momentum.value_or(natural_momentum()) : 0;
    for (; !try_step(momentum); momentum = 0) {
      if (momentum == 0 &&
          step_ <= safe_step) {  // Only rounding keeps such a step from descending.
        data_.residuals(svd_.factors(), residuals_.data());
        before_ = TrackedSvd<T>(svd_);
        move_ = 0;
        break;
      }
      if (!options_.step) step_ = std::max(step_ * 0.7, safe_step);
    }
    return objective();
  }

  /// The moves are small beside the geometric mean of the inliers' noise and the data's spread, or
  /// the gains beside the inliers' own loss. While σ or the penalty is falling, only far smaller
  /// moves count.
  bool has_converged() const {
    const double spread = std::min(1.0, size_of_entries()), tol = options_.tol;
    const double rounding = 16 * std::numeric_limits<T>::epsilon() * size_of_entries();
    if (tol == 0) return false;
    if (!is_settling_)
      return !is_opening_ && allowed_rank_ == most_rank_ &&
             move_ <= std::max(rounding, 5 * tol * tol * spread);
    return move_ <= std::max(rounding, tol * std::sqrt(noise() * spread)) ||
           std::max(gains_[0], gains_[1]) <= tol / 10 * sums_.slope_energy;
  }

  Separation<T> result(bool converged) && {
    data_.sum_over([&](Range some) {
      return kernels<T>().robust_terms(some.size(), options_.loss, static_cast<T>(sigma_),
                                       &residuals_[some.begin], nullptr, &slopes_[some.begin]);
    });
    return {svd_.balanced(is_hard_ ? most_rank_ : 1),
            std::move(residuals_),
            std::move(slopes_),
            sigma_,
            penalty_,
            converged};
  }

 private:
  double objective() const { return sums_.loss + penalty_ * sum_of(svd_.values()); }
  double noise() const { return std::sqrt(sums_.slope_energy / std::max(sums_.weight, 1e-9)); }
  double size_of_entries() const { return svd_.values()[0] * std::sqrt(data_.typical_gain); }

  /// The model's degrees of freedom, as a share of that many measurements.
  double fitted_share(double measurements) const {
    const auto rank = static_cast<double>(svd_.rank());
    return rank * (static_cast<double>(data_.rows + data_.cols) - rank) /
           std::max(measurements, 1.0);
  }

  /// With inliers at random places, the curvatures about a low-rank matrix follow Marchenko and
  /// Pastur's law. The heavy ball is then quickest with a step of one over their mean, and with the
  /// fitted share of the inliers for its momentum.
  double natural_step() const {
    return std::max(1 / data_.gain, 1 / (data_.typical_gain * std::max(sums_.weight, 1.0)));
  }
  double natural_momentum() const {
    return std::clamp(fitted_share(sums_.weight) + 0.05, 0.4, 0.75);
  }

  std::vector<double> drawn_from(const Buffer<T>& array) const {
    const std::vector<T> drawn = take(array, data_.sample);
    return {drawn.begin(), drawn.end()};
  }

  LossSums weigh_into(Buffer<T>& slopes) const {
    return data_.sum_over([&](Range some) {
      return kernels<T>().robust_terms(some.size(), options_.loss, static_cast<T>(sigma_),
                                       &residuals_[some.begin], data_.weights_from(some.begin),
                                       &slopes[some.begin]);
    });
  }

  /// σ falls toward a few deviations of the inliers, but stays well above the last move, so that it
  /// leaves behind no row that the fit has yet to reach. True if it has further to fall.
  bool adapt_sigma() {
    const double before = sigma_, least = 1e3 * std::numeric_limits<T>::epsilon() *
                                          std::max(size_of_entries(), 1e-3);
    bool is_narrowing = false;
    if (options_.sigma_rule == SigmaRule::schedule) {
      const double norm = std::sqrt(data_.energy_of(residuals_));
      sigma_ =
          std::max({options_.sigma, least, norm / std::sqrt(2 * (1 - options_.schedule_beta))});
    } else if (tunes_sigma_) {
      // Shrunken singular values overfit little, but leave structure in the residuals, which a
      // narrow σ would reject for good.
      const double overfitted =
          std::min(is_hard_ ? 1 : 0.25, fitted_share(static_cast<double>(data_.count)));
      const double deviations = is_hard_ ? 3 : is_opening_ ? 5 : 12;
      // Up to twice the penalty, no lone outlier has the slope to become a component of its own.
      const double lone = is_opening_ || is_hard_ ? 0 : std::min(2 * penalty_, spread_of_fit());
      const ResidualSample sample(drawn_, options_.loss, overfitted);
      const double wanted = std::max({least, lone, sample.narrowest(), sigma_ / 2,
                                      deviations * std::sqrt(sample.least_variance(sigma_))});
      is_narrowing = wanted < 0.9 * sigma_;
      const double allowed = std::max(wanted, (is_hard_ ? 20 : 10) * move_);
      if (is_narrowing && (allowed == wanted || allowed < 0.7 * sigma_)) sigma_ = allowed;
    }
    if (sigma_ != before) sums_ = weigh_into(slopes_);
    return is_narrowing;
  }

  /// The spectral norm that the gradient would have if it were noise.
  double noise_edge() const {
    return std::sqrt(gradient_energy_) * (1 / std::sqrt(data_.rows) + 1 / std::sqrt(data_.cols));
  }

  double spread_of_fit() const {
    std::vector<double> fitted = drawn_from(data_.values);
    std::ranges::transform(fitted, drawn_, fitted.begin(), std::minus());
    std::ranges::sort(fitted);
    return (fitted[5 * fitted.size() / 6] - fitted[fitted.size() / 6]) / 2;
  }

  /// After the opening, hard thresholding drops the penalty, and works up from the rank that it
  /// has: while σ falls, only by directions that stand out of the noise. True if it is not there
  /// yet.
  bool adapt_rank(bool is_narrowing) {
    if (!is_hard_ || is_opening_ || (penalty_ == 0 && allowed_rank_ == most_rank_)) return false;
    const Index rank = std::exchange(penalty_, 0) > 0 ? svd_.rank() : allowed_rank_;
    allowed_rank_ = std::clamp<Index>(
        is_narrowing ? std::max(rank, significant_) : rank + rank / 2 + 1, 1, most_rank_);
    svd_.suit_width(most_rank_, allowed_rank_);
    return true;
  }

  /// In the opening the penalty is the edge of the gradient's noise, so that outliers are not
  /// fitted while σ is wide. Then it follows a lower level, which on clean data shrinks with the
  /// penalty itself, so that both go to zero. True if it fell.
  bool adapt_penalty() {
    if (options_.penalty || (is_hard_ && !is_opening_)) return false;
    const double lowering =
        0.7 * std::sqrt(gradient_energy_ / static_cast<double>(std::max(data_.rows, data_.cols)));
    const double level = noise_edge() - (is_opening_ ? 0 : lowering);
    if (!(level < 0.98 * penalty_)) return false;
    penalty_ = penalty_ < HUGE_VAL ? std::max(level, penalty_ / 2) : level;
    return true;
  }

  /// False, with only the residuals changed, if the objective did not fall enough.
  bool try_step(double momentum) {
    TrackedSvd<T> trial = svd_;
    trial.update(
        1 + momentum, step_,
        [&](Side side, const Factor<T>& with) {
          Factor<T> product = data_.times(side, with);
          if (momentum > 0) before_.add_times(side, -momentum / step_, with, product);
          return product;
        },
        [&](std::span<double> values) {
          significant_ = std::ranges::count_if(
              values, [&](double v) { return v > 1.5 * step_ * noise_edge(); });
          shrink_values(values, step_ * penalty_, allowed_rank_);
        });
    data_.residuals(trial.factors(), residuals_.data());
    const LossSums sums = weigh_into(next_slopes_);
    const std::vector<double> drawn = drawn_from(residuals_);
    double moved = 0;
    for (std::size_t k = 0; k < drawn.size(); ++k)
      moved += std::pow(drawn[k] - drawn_[k], 2) / static_cast<double>(drawn.size());

    constexpr double sufficient = 1e-4;
    const double reached = sums.loss + penalty_ * sum_of(trial.values());
    if (options_.step && momentum == 0) {
      require(moved < 1e30, "step is ", *options_.step,
              ", and the iterations diverged; 1 is always safe");
    } else if (!(reached <= objective() - sufficient * moved * static_cast<double>(data_.count) /
                                              (2 * step_ * data_.gain))) {
      return false;
    }
    gains_ = {gains_[1], std::abs(objective() - reached)};
    before_ = std::exchange(svd_, std::move(trial));
    if (penalty_ > 0) svd_.suit_width(most_rank_, svd_.rank());
    std::swap(slopes_, next_slopes_);
    sums_ = sums;
    drawn_ = drawn;
    move_ = std::sqrt(moved);
    return true;
  }

  Measurements<T>& data_;
  const RobustCompletionOptions& options_;
  const bool is_hard_, tunes_sigma_;
  const Index most_rank_;
  Index allowed_rank_;
  Index significant_ = 0;

  TrackedSvd<T> svd_, before_;
  Buffer<T> residuals_ = data_.new_array(), slopes_ = data_.new_array(),
            next_slopes_ = data_.new_array();
  std::vector<double> drawn_;  // The residuals at the sample's places.
  LossSums sums_;

  double sigma_, penalty_, step_;
  double gradient_energy_ = 0;
  double move_ = HUGE_VAL;  // The root mean square of the last change in the residuals.
  std::array<double, 2> gains_ = {HUGE_VAL, HUGE_VAL};  // Of the last two steps.
  bool is_opening_ = true;  // σ has been falling since the start, and is still wide.
  bool is_settling_ = false;
};

}  // namespace

template <class T>
Separation<T> robust_descent(Measurements<T>& data, const RobustCompletionOptions& options,
                             const std::function<void(double)>& record) {
  RobustDescent<T> descent(data, options);
  bool converged = false;
  Index t = 0;
  do {
    record(descent.iterate());
    converged = descent.has_converged();
  } while (++t < options.max_iter && !converged && !data.run.stopped());
  return std::move(descent).result(converged);
}

template Separation<float> robust_descent(Measurements<float>&, const RobustCompletionOptions&,
                                          const std::function<void(double)>&);
template Separation<double> robust_descent(Measurements<double>&, const RobustCompletionOptions&,
                                           const std::function<void(double)>&);

}  // namespace hottopixx
