// Projection onto the linear program's constraints: column squishing with the trace held exactly.
#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "runtime/run.hpp"

namespace hottopixx {

/// C is stored as candidates x features, the transpose of the paper's, with candidate j as
/// feature j. The constraints are 0 <= C(j, i) <= C(j, j) <= 1 and trace C = rank, and entry
/// (j, i) counts `candidate_weights[j] * feature_weights[i]` in the squared distance.
class Projection {
 public:
  Projection(std::span<const double> candidate_weights, std::span<const double> feature_weights,
             Index rank);

  /// Replaces `c` with the nearest feasible matrix.
  void operator()(Run& run, MatrixView<float> c);

  void set_feature_weights(std::span<const double> weights) {
    feature_weights_.assign(weights.begin(), weights.end());
  }

  /// That of the last result.
  const std::vector<double>& diagonal() const { return diagonal_; }

 private:
  /// A diagonal entry, as the function clip((zero_at - β) / (zero_at - one_at)) of the multiplier.
  struct Ramp {
    double one_at;
    double zero_at;
    double operator()(double beta) const;
  };

  /// Sets the diagonal from the ramps, at the β where its sum is the rank. Returns how far it
  /// moved.
  double meet_trace();

  std::vector<double> candidate_weights_;
  std::vector<float> feature_weights_;
  double rank_;
  std::vector<double> diagonal_;
  std::vector<Ramp> ramps_;
  std::pair<double, double> bounds_ = {-HUGE_VAL, HUGE_VAL};  // Of the last β.
};

}  // namespace hottopixx
