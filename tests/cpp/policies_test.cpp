// The rules that steer the robust descent and choose penalties, each on its own.
#include "methods/robust/policies.hpp"

#include "check.hpp"
#include "data/column_scales.hpp"
#include "optim/held_out.hpp"

namespace hottopixx {
namespace {

/// A 100 x 100 matrix, all observed, of which half is believed.
DescentState half_believed() {
  return {.rows = 100,
          .cols = 100,
          .count = 1e4,
          .typical_gain = 1e-4,
          .rounding = 1e-16,
          .rank = 3,
          .size_of_entries = 1,
          .sums = {.weight = 5e3},
          .gradient_energy = 100,
          .move = 0};
}

/// Inliers of that deviation, and among them six in ten that are far above.
std::vector<double> contaminated(double deviation) {
  Random random(0);
  std::vector<double> residuals(4000);
  for (double& residual : residuals) {
    for (int k = 0; k < 12; ++k) residual += deviation * (random.uniform() - 0.5);
    if (random.uniform() < 0.6) residual += 1 + 9 * random.uniform();
  }
  return residuals;
}

TEST(sigma_falls_by_halves_to_a_few_deviations_though_most_are_outliers) {
  const RobustCompletionOptions options = {.thresholding = Thresholding::hard};
  ScalePolicy scale(options, 0.8);
  check::that(scale.narrow(half_believed(), contaminated(0.01), 0) && scale.sigma() == 0.4);
  for (int t = 0; t < 20; ++t) scale.narrow(half_believed(), contaminated(0.01), 0);
  check::that(!scale.narrow(half_believed(), contaminated(0.01), 0));
  check::that(scale.sigma() > 0.02 && scale.sigma() < 0.1);
}

TEST(sigma_waits_while_the_fit_still_moves) {
  const RobustCompletionOptions options = {.thresholding = Thresholding::hard};
  ScalePolicy scale(options, 0.8);
  DescentState state = half_believed();
  state.move = 0.1;
  check::that(scale.narrow(state, contaminated(0.01), 0) && scale.sigma() == 0.8);
}

TEST(the_penalty_follows_the_edge_of_the_noise_down_and_never_up) {
  const RobustCompletionOptions options = {.thresholding = Thresholding::soft};
  PenaltyPolicy penalty(options, true);
  DescentState state = half_believed();
  check::that(penalty.adapt(state, 1, 2));
  check::near(penalty.weight(), 2, 1e-12);
  state.gradient_energy = 400;
  check::that(!penalty.adapt(state, 1, 2));
  state.gradient_energy = 1e-6;
  check::that(penalty.adapt(state, 1, 2));
  check::near(penalty.weight(), 1, 1e-12);
}

TEST(without_noise_a_firm_penalty_is_still_above_the_slope_of_a_lone_outlier) {
  const RobustCompletionOptions options = {.thresholding = Thresholding::firm};
  PenaltyPolicy penalty(options, true);
  DescentState state = half_believed();
  state.gradient_energy = 0, state.is_opening = false;
  penalty.adapt(state, 1, 2);
  check::that(penalty.weight() > 1);
}

TEST(thresholding_is_the_proximal_map_of_the_penalty) {
  for (const Thresholding kind : {Thresholding::soft, Thresholding::firm}) {
    const RobustCompletionOptions options = {.thresholding = kind, .penalty = 1};
    PenaltyPolicy penalty(options, true);
    penalty.adapt(half_believed(), 1, 1);
    for (const double step : {0.5, 2.0, 6.0}) {
      for (double value = 0; value < 9; value += 0.37) {
        const auto cost = [&](double s) {
          return step * penalty.of({&s, 1}) + (s - value) * (s - value) / 2;
        };
        for (double s = 0; s < 9; s += 0.1)
          check::that(cost(penalty.shrunk(value, step)) <= cost(s) + 1e-12);
      }
    }
  }
}

TEST(the_rank_grows_by_what_stands_out_while_sigma_falls_and_then_to_the_most) {
  RankPolicy rank(10);
  rank.begin_at(1);
  rank.observe(std::vector{9.0, 5.0, 2.0, 1.2, 1.0}, 1);
  for (int t = 0; t < 3; ++t) rank.grow(true);
  check::that(rank.allowed() == 3);
  for (int t = 0; t < 3; ++t) rank.grow(false);
  check::that(rank.allowed() == 10);
}

TEST(the_step_stays_between_the_safe_and_the_natural_one_unless_it_is_fixed) {
  const RobustCompletionOptions searching, fixed = {.step = 3};
  StepPolicy step(searching, 1), given(fixed, 1);
  step.lengthen(half_believed());
  check::near(step.length(), 2, 1e-12);
  for (int t = 0; t < 9; ++t) step.shorten(), given.shorten();
  check::that(step.length() == 1 && step.is_safe() && given.length() == 3);
  check::that(step.is_sufficient(half_believed(), 1, 1) &&
              !step.is_sufficient(half_believed(), 0.1, 1));
}

TEST(the_search_for_a_penalty_finds_the_bottom_from_either_side) {
  for (const std::vector<double>& penalties :
       {std::vector{16.0, 8.0, 4.0, 2.0}, {2.0, 1.0, 4.0, 8.0}}) {
    PenaltySearch search;
    for (const double penalty : penalties) search.take(penalty, std::pow(std::log(penalty / 5), 2));
    check::near(search.best_penalty(), 5, 1e-9);
  }
}

TEST(sizes_differ_only_beyond_their_errors) {
  const auto with = [](SizeEstimate last) {
    return RelativeSizes(std::vector<SizeEstimate>{{1, 0.01}, {1.2, 0.01}, {0.9, 0.01}, {}, last});
  };
  check::that(with({10, 0.01}).has_large && with({0.1, 0.01}).has_small);
  check::that(!with({10, 1}).has_large && !with({2, 0.01}).has_large &&
              with({9, 0}).ratios[3] == 1);
}

}  // namespace

}  // namespace hottopixx
