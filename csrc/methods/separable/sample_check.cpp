#include "methods/separable/sample_check.hpp"

#include <array>

#include "data/blocks.hpp"

namespace hottopixx {
namespace {

/// How many samples of equal energy would judge as surely as these do: Kish's effective size.
double effective_samples(Run& run, const Problem& problem) {
  const auto x = problem.sample.sparse();
  constexpr Index grain = 512;
  std::vector<std::array<double, 2>> sums(ceil_div(x.rows, grain));
  run.for_ranges(x.rows, grain, [&](Range some) {
    auto& [total, squares] = sums[some.begin / grain];
    for (Index i = some.begin; i < some.end; ++i) {
      double energy = 0;
      for_entries(x, i, [&](Index j, double v) { energy += problem.weights[j] * v * v; });
      total += energy, squares += energy * energy;
    }
  });
  double total = 0, squares = 0;
  for (const auto& part : sums) total += part[0], squares += part[1];
  return squares > 0 ? total * total / squares : 0;
}

/// True if the sample has the weighted energies of the heaviest features about right.
bool knows_heavy_features(Run& run, const Problem& problem) {
  constexpr Index per_anchor = 4;  // As many as a working set has.
  constexpr double most_missed = 0.05, most_missed_of_one = 0.5;
  const std::vector<double> energies =
      problem.where_eligible(run, [&](Index i) { return problem.energy[i] * problem.weights[i]; });
  double missed = 0, total = 0;
  for (const Index j : largest(energies, per_anchor * problem.rank)) {
    const double sampled = problem.sampled_share() * problem.sample_stats.energy[j];
    const double unseen = energies[j] - problem.weights[j] * sampled;
    if (unseen > most_missed_of_one * energies[j]) return false;
    missed += std::abs(unseen), total += energies[j];
  }
  return missed <= most_missed * total;
}

}  // namespace

void rest_on_sample_if_safe(Run& run, Problem& problem, Seed& seed) {
  // On real texts that pass these tests, the sample's anchors left at most 0.2% more squared error,
  // and mostly under 0.05%. With a third of these samples it was 1%, and on raw counts far more.
  constexpr double samples_per_anchor = 200;
  const double fewest = samples_per_anchor * static_cast<double>(problem.rank);
  if (problem.sampled_share() == 1 || problem.is_cheap() || problem.density >= sparse_below ||
      problem.minimize == Minimize::worst || !seed.is_far_from_separable ||
      static_cast<double>(problem.sample.samples()) < fewest ||
      !knows_heavy_features(run, problem) || effective_samples(run, problem) < fewest)
    return;
  problem.rest_on_sample(run);
  for (Indices* features : {&seed.candidates, &seed.runners_up})
    std::erase_if(*features, [&](Index i) { return !problem.eligible[i]; });
}

}  // namespace hottopixx
