#include "optim/lbfgs.hpp"

#include "data/ranking.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {
namespace {

constexpr Index vector_grain = 1 << 15;

}  // namespace

BoundedLbfgs::BoundedLbfgs(Run& run, Problem& problem, std::span<double> x, Index memory,
                           double first_step)
    : run_(run),
      problem_(problem),
      x_(x),
      memory_(memory),
      first_step_(first_step),
      gradient_(x.size()),
      direction_(x.size()),
      value_(problem.evaluate(gradient_)) {}

bool BoundedLbfgs::step() {
  for (;; pairs_.clear()) {
    find_direction();
    if (search()) break;
    if (pairs_.empty()) return false;
  }
  remember();
  return true;
}

void BoundedLbfgs::rescale(std::span<const double> scales) {
  for (std::size_t i = 0; i < x_.size(); ++i) x_[i] *= scales[i];
  run_.for_each(std::ssize(pairs_), [&](Index p) {
    for (std::size_t i = 0; i < x_.size(); ++i)
      pairs_[p].step[i] *= scales[i], pairs_[p].change[i] /= scales[i];
  });
  value_ = problem_.evaluate(gradient_);
}

void BoundedLbfgs::find_direction() {
  double scale = first_step_;
  if (!pairs_.empty()) {
    direction_ = pairs_.back().change;
    problem_.precondition(direction_);
    scale = pairs_.back().curvature / dot(direction_, pairs_.back().change);
  }
  std::ranges::transform(gradient_, direction_.begin(), std::negate());
  hold_active(direction_);
  Vector multiples(pairs_.size());
  for (Index p = std::ssize(pairs_) - 1; p >= 0; --p) {
    multiples[p] = dot(pairs_[p].step, direction_) / pairs_[p].curvature;
    add(-multiples[p], pairs_[p].change, direction_);
  }
  hold_active(direction_);
  problem_.precondition(direction_);
  for (double& entry : direction_) entry *= scale;
  hold_active(direction_);
  for (Index p = 0; p < std::ssize(pairs_); ++p)
    add(multiples[p] - dot(pairs_[p].change, direction_) / pairs_[p].curvature, pairs_[p].step,
        direction_);
  hold_active(direction_);
}

/// Backtracks along the projected path until Armijo's rule holds. If it fails, nothing has changed.
bool BoundedLbfgs::search() {
  constexpr double sufficient = 1e-4;  // This is the customary share of the promised decrease.
  constexpr double least_cut = 0.5, most_cut = 0.1;  // They guard against a poor parabola.
  // A quasi-Newton direction is soon given up for the gradient's, which is the last resort.
  const int most_trials = pairs_.empty() ? 30 : 8;
  next_.step.assign(x_.begin(), x_.end());
  next_.change = gradient_;
  double length = 1;
  for (int trial = 0; trial < most_trials; ++trial) {
    double promised = 0;
    for (std::size_t i = 0; i < x_.size(); ++i) {
      x_[i] = std::max(0.0, next_.step[i] + length * direction_[i]);
      promised += next_.change[i] * (next_.step[i] - x_[i]);
    }
    if (!(promised > 0)) {
      length /= 4;
      continue;
    }
    const double reached = problem_.evaluate(gradient_);
    if (reached < value_ && reached <= value_ - sufficient * promised)
      return value_ = reached, true;
    const double to_parabolas_bottom = promised / (2 * (reached - value_ + promised));
    length *= to_parabolas_bottom > most_cut ? std::min(to_parabolas_bottom, least_cut) : most_cut;
  }
  std::ranges::copy(next_.step, x_.begin());
  gradient_ = next_.change;
  return false;
}

/// What stayed at its bound is left out of the pair, which then describes the free variables alone.
void BoundedLbfgs::remember() {
  for (std::size_t i = 0; i < x_.size(); ++i) {
    next_.step[i] = x_[i] - next_.step[i];
    next_.change[i] = (gradient_[i] - next_.change[i]) * (next_.step[i] != 0);
  }
  next_.curvature = dot(next_.step, next_.change);
  constexpr double least_cosine = 1e-10;
  if (!(next_.curvature >
        least_cosine * std::sqrt(dot(next_.step, next_.step) * dot(next_.change, next_.change)))) {
    // The objective is not convex along this step, so the pairs before it mislead.
    if (pairs_.empty()) first_step_ *= 2;
    return pairs_.clear();
  }
  pairs_.push_back(std::move(next_));
  if (std::ssize(pairs_) <= memory_) return;
  next_ = std::move(pairs_.front());
  pairs_.pop_front();
}

void BoundedLbfgs::hold_active(Vector& vector) const {
  for (std::size_t i = 0; i < x_.size(); ++i) vector[i] *= int{x_[i] > 0} | int{gradient_[i] < 0};
}

double BoundedLbfgs::dot(const Vector& a, const Vector& b) const {
  Vector sums(ceil_div(std::ssize(a), vector_grain));
  run_.for_ranges(std::ssize(a), vector_grain, [&](Range some) {
    sums[some.begin / vector_grain] =
        kernels<double>().dot(some.size(), &a[some.begin], &b[some.begin]);
  });
  return sum_of(sums);
}

void BoundedLbfgs::add(double multiple, const Vector& from, Vector& to) const {
  run_.for_ranges(std::ssize(to), vector_grain, [&](Range some) {
    kernels<double>().axpy(some.size(), multiple, &from[some.begin], &to[some.begin]);
  });
}

}  // namespace hottopixx
