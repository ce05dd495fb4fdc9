#include "methods/separable/sample_check.hpp"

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

/// The share by which the sample misses the weighted energies of the likeliest anchors.
double misjudged_energy(const Problem& problem) {
  constexpr Index per_anchor = 4;  // As many as a working set has.
  std::vector<double> energies = problem.where_eligible(problem.energy);
  std::ranges::transform(energies, problem.weights, energies.begin(), std::multiplies());
  double missed = 0, total = 0;
  for (const Index j : largest(energies, per_anchor * problem.rank)) {
    const double sampled = problem.sampled_share() * problem.sample_stats.energy[j];
    missed += std::abs(problem.weights[j] * sampled - energies[j]);
    total += energies[j];
  }
  return missed / total;
}

}  // namespace

bool sample_suffices(Run& run, const Problem& problem) {
  // On real texts that pass both tests, the sample's anchors left at most 0.2% more squared error,
  // and mostly under 0.05%. With a third of these samples it was 1%, and on raw counts far more.
  constexpr double per_anchor = 200, most_misjudged = 0.05;
  const double fewest = per_anchor * static_cast<double>(problem.rank);
  // The columns of dense data are alike, and what tells them apart is a small part of their energy.
  return problem.density < sparse_below &&
         static_cast<double>(problem.sample.samples()) >= fewest &&
         misjudged_energy(problem) <= most_misjudged && effective_samples(run, problem) >= fewest;
}

}  // namespace hottopixx
