// With β the multiplier of the trace, candidates part ways, and each is the paper's Algorithm 5:
// the entries above some level are cut down to it, the diagonal entry moves to it, and the level
// is the weighted mean of all those, less β's pull. Given which entries lie above each level, that
// mean is linear in β, so β follows exactly; given β, so do new levels. Alternating the two is
// Newton's method on a convex piecewise linear system. β only rises, so it ends after finitely
// many passes, three or four from the previous step's diagonal, and no column is ever sorted.
#include "methods/separable/projection.hpp"

#include <cmath>

#include "data/ranking.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {

Projection::Projection(std::span<const double> candidate_weights,
                       std::span<const double> feature_weights, Index rank)
    : candidate_weights_(candidate_weights.begin(), candidate_weights.end()),
      feature_weights_(feature_weights.begin(), feature_weights.end()),
      rank_(static_cast<double>(rank)),
      diagonal_(candidate_weights.size(), rank_ / static_cast<double>(candidate_weights.size())),
      ramps_(candidate_weights.size()) {}

double Projection::Ramp::operator()(double beta) const {
  // For a ramp of no width, the ratio is NaN at its one corner, which `min` turns into one.
  return std::max(0.0, std::min(1.0, (zero_at - beta) / (zero_at - one_at)));
}

double Projection::meet_trace() {
  std::vector<Ramp> open = ramps_;
  double ones = 0;
  const auto trace_at = [&](double beta) {
    double trace = ones;
    for (const Ramp& ramp : open) trace += ramp(beta);
    return trace;
  };
  // The trace falls with β, which has seldom moved far from its last bounds.
  double &low = bounds_.first, &high = bounds_.second;
  double reach = high - low;
  while (low > -HUGE_VAL && trace_at(low) < rank_) high = std::exchange(low, low - (reach *= 4));
  while (high < HUGE_VAL && trace_at(high) >= rank_) low = std::exchange(high, high + (reach *= 4));

  // It is linear between two neighbouring corners. A bisection among the corners finds those two,
  // and sets aside each ramp that is flat in between.
  std::vector<double> corners;
  for (;;) {
    corners.clear();
    std::erase_if(open, [&](const Ramp& ramp) {
      for (const double corner : {ramp.one_at, ramp.zero_at}) {
        if ((low < corner) & (corner < high)) corners.push_back(corner);
      }
      const bool is_one = ramp.one_at >= high;
      ones += is_one;
      return is_one | ((ramp.zero_at <= low) & (ramp.one_at < low));
    });
    if (corners.empty()) break;
    const double pivot = quantile(corners, 0.5);
    (trace_at(pivot) >= rank_ ? low : high) = pivot;
  }
  const double share = (trace_at(low) - rank_) / (trace_at(low) - trace_at(high));

  double moved = 0;
  for (std::size_t j = 0; j < ramps_.size(); ++j) {
    const double from = ramps_[j](low), level = from + share * (ramps_[j](high) - from);
    moved = std::max(moved, std::abs(level - std::exchange(diagonal_[j], level)));
  }
  return moved;
}

void Projection::operator()(Run& run, MatrixView<float> c) {
  constexpr double tolerance = 1e-5;  // The entries are floats, and the next step moves them more.
  constexpr int most_passes = 50;
  const auto for_candidates = [&](auto body) {
    run.for_pieces(c.rows, (1 << 16) / c.cols, [&](Range candidates) {
      for (Index j = candidates.begin; j < candidates.end; ++j) body(j);
    });
  };
  std::vector<float> wanted(c.rows);
  for (Index j = 0; j < c.rows; ++j) wanted[j] = std::exchange(c(j, j), 0.0f);

  for (int pass = 0; pass < most_passes; ++pass) {
    for_candidates([&](Index j) {
      const auto level = static_cast<float>(diagonal_[j]);
      const Excess cut = kernels<float>().excess(c.cols, c.row(j), feature_weights_.data(), level);
      const double own = feature_weights_[j], sum = cut.weighted_sum + own * wanted[j];
      ramps_[j] = {.one_at = candidate_weights_[j] * (sum - cut.weight - own),
                   .zero_at = candidate_weights_[j] * sum};
    });
    if (meet_trace() <= tolerance) break;
  }
  for_candidates([&](Index j) {
    const auto level = static_cast<float>(diagonal_[j]);
    kernels<float>().clip(c.cols, level, c.row(j));
    c(j, j) = level;
  });
}

}  // namespace hottopixx
