#include "methods/robust/policies.hpp"

#include <algorithm>

#include "methods/robust/residual_sample.hpp"

namespace hottopixx {
namespace {

/// Neither σ nor the penalty falls by more than this in an iteration. A faster fall would pass a
/// component's size before the fit had taken it up.
constexpr double fastest_fall = 0.5;

/// Below this, σ would reject rounding errors.
double least_sigma(const DescentState& state) {
  constexpr double roundings = 1e3, smallest_size = 1e-3;
  return roundings * state.rounding * std::max(state.size_of_entries, smallest_size);
}

}  // namespace

ScalePolicy::ScalePolicy(const RobustCompletionOptions& options, double widest)
    : options_(options),
      is_tuned_(options.sigma_rule == SigmaRule::automatic && options.loss != RobustLoss::squared),
      sigma_(options.sigma_rule == SigmaRule::fixed ? options.sigma : widest) {}

bool ScalePolicy::narrow(const DescentState& state, std::vector<double> residuals, double penalty) {
  const bool is_soft = options_.thresholding == Thresholding::soft;
  // Three deviations keep nearly all of a normal law. A fit that shrinks leaves structure in its
  // residuals, which so narrow a σ would reject for good, and the more it shrinks the more it
  // leaves.
  constexpr double unshrunk = 3, partly_shrunk = 5, all_shrunk = 12;
  const bool is_firm = options_.thresholding == Thresholding::firm;
  const double deviations = state.is_opening ? (is_soft ? partly_shrunk : unshrunk)
                            : is_soft        ? all_shrunk
                            : is_firm        ? partly_shrunk
                                             : unshrunk;
  constexpr double most_overfitted_if_shrunk = 0.25;
  const double overfitted =
      std::min(is_soft ? most_overfitted_if_shrunk : 1, state.fitted_share(state.count));
  // Up to twice the penalty, no lone outlier has the slope to become a component of its own.
  const double lone =
      is_soft && !state.is_opening ? std::min(2 * penalty, state.size_of_detail) : 0;
  const ResidualSample sample(std::move(residuals), options_.loss, overfitted);
  const double wanted =
      std::max({least_sigma(state), lone, sample.narrowest(), fastest_fall * sigma_,
                deviations * std::sqrt(sample.least_variance(sigma_))});
  // σ stays so many times above the last move, to leave behind no row that the fit has yet to
  // reach. More takes more iterations. A rank that is still to be found needs the most.
  const double moves = is_soft ? 10 : is_firm ? 30 : 20;
  const double allowed = std::max(wanted, moves * state.move);
  // Each change costs a pass and upsets the momentum, so small ones are not made.
  constexpr double worthwhile = 0.9, worthwhile_on_the_way = 0.7;
  if (wanted >= worthwhile * sigma_) return false;
  if (allowed == wanted || allowed < worthwhile_on_the_way * sigma_) sigma_ = allowed;
  return true;
}

bool ScalePolicy::is_wide(const DescentState& state) const {
  // An early end may keep a component that only fits outliers. A late one rejects the fine detail
  // of a photograph, so it comes early while many components are still to be found.
  constexpr double exact = 1e-3;
  const bool has_most = options_.thresholding == Thresholding::hard &&
                        2 * state.rank >= static_cast<double>(options_.n_components);
  const double far = has_most ? 1.5 : 8;
  const double detail = options_.thresholding == Thresholding::soft ? 0 : state.size_of_detail;
  return sigma_ > std::max(far * detail, exact * std::min(1.0, state.size_of_entries));
}

void ScalePolicy::follow_schedule(const DescentState& state, double norm) {
  sigma_ = std::max(
      {options_.sigma, least_sigma(state), norm / std::sqrt(2 * (1 - options_.schedule_beta))});
}

PenaltyPolicy::PenaltyPolicy(const RobustCompletionOptions& options, bool has_opening)
    : options_(options),
      weight_(options.thresholding == Thresholding::hard && !has_opening
                  ? 0
                  : options.penalty.value_or(HUGE_VAL)) {}

double PenaltyPolicy::level_of_noise(const DescentState& state, double sigma) const {
  const double edge = state.noise_edge();
  if (options_.thresholding != Thresholding::firm) {
    // The nuclear norm predicts best somewhat below the edge, by this share of its shorter side.
    constexpr double lowering = 0.7;
    return state.is_opening ? edge
                            : edge - lowering * std::sqrt(state.gradient_energy /
                                                          std::max(state.rows, state.cols));
  }
  // Unshrunk components absorb their share of the noise. Left uncorrected, each would lower the
  // edge and let in the next. A component just under the edge still predicts a little.
  constexpr double most_absorbed = 0.9, just_under = 0.85;
  const double level = (state.is_opening ? 1 : just_under) * edge /
                       std::sqrt(1 - std::min(most_absorbed, state.fitted_share(state.count)));
  // A block of outliers has a slope of the order of σ, however little noise there is. In the
  // opening it must have more entries than a line of the matrix to become a component, as in robust
  // PCA. Later a lone entry or a small patch is all that is kept out.
  const double slope = (state.is_opening ? 0.55 : 0.13) * sigma * state.mean_weight;
  const double line = state.count / std::min(state.rows, state.cols);
  return state.are_entries ? std::max(level, slope * std::sqrt(line)) : level;
}

bool PenaltyPolicy::adapt(const DescentState& state, double sigma, double natural_step) {
  const double before = weight_;
  if (!options_.penalty && weight_ > 0) {
    constexpr double worthwhile = 0.98;  // Smaller changes would keep the fit from ever ending.
    const double level = level_of_noise(state, sigma);
    if (level < worthwhile * weight_)
      weight_ = weight_ < HUGE_VAL ? std::max(level, fastest_fall * weight_) : level;
  }
  // A higher knee leaves more bias, and a lower one more of the noise in weak components.
  constexpr double thresholds_to_knee = 4;
  if (options_.thresholding == Thresholding::firm && (weight_ < before || knee_ == HUGE_VAL))
    knee_ = std::min(knee_, thresholds_to_knee * natural_step * weight_);
  return weight_ < before;
}

double PenaltyPolicy::of(std::span<const double> values) const {
  double sum = 0;
  for (const double value : values) {
    const double capped = std::min(value, knee_);
    if (capped > 0) sum += weight_ * capped * (1 - capped / (2 * knee_));
  }
  return sum;
}

double PenaltyPolicy::shrunk(double value, double step) const {
  const double threshold = step * weight_;
  if (threshold >= knee_) return value * value > threshold * knee_ ? value : 0;
  return std::clamp((value - threshold) / (1 - threshold / knee_), 0.0, value);
}

void RankPolicy::observe(std::span<const double> values, double of_noise) {
  constexpr double clearly = 1.5;  // The edge of the noise is itself an estimate.
  significant_ = std::ranges::count_if(values, [&](double v) { return v > clearly * of_noise; });
}

void RankPolicy::grow(bool is_narrowing) {
  allowed_ = std::clamp<Index>(
      is_narrowing ? std::max(allowed_, significant_) : allowed_ + allowed_ / 2 + 1, 1, most_);
}

double StepPolicy::natural(const DescentState& state) const {
  return std::max(safe_, 1 / (state.typical_gain * std::max(state.sums.weight, 1.0)));
}

double StepPolicy::momentum(const DescentState& state) const {
  // The law holds only near the answer, and far from it a momentum beyond these is often spoilt.
  constexpr double least = 0.4, most = 0.75, margin = 0.05;
  if (state.move == HUGE_VAL) return 0;
  return options_.momentum.value_or(
      std::clamp(state.fitted_share(state.sums.weight) + margin, least, most));
}

void StepPolicy::lengthen(const DescentState& state) {
  // A step that grows faster is refused more often. In the opening the inliers thin out quickly.
  const double growth = state.is_opening ? 1.15 : 1.03;
  if (!options_.step) length_ = std::min(length_ * growth, natural(state));
}

void StepPolicy::shorten() {
  constexpr double cut = 0.7;  // A step that fails is seldom far too long.
  if (!options_.step) length_ = std::max(cut * length_, safe_);
}

bool StepPolicy::is_sufficient(const DescentState& state, double gained, double moved) const {
  constexpr double customary_share = 1e-4;
  return gained >= customary_share * moved * state.count / (2 * length_ * state.gain);
}

}  // namespace hottopixx
