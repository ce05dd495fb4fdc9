#include "methods/separable/seed.hpp"

#include "kernels/kernels.hpp"
#include "linalg/products.hpp"
#include "methods/separable/greedy.hpp"
#include "methods/separable/spa.hpp"
#include "passes/gram_rows.hpp"

namespace hottopixx {
namespace {

/// The merit of each feature if it joined SPA's picks. With R the residuals, its gain is
/// Σ_i w_i (r_i'r_j)² / ‖x_j‖². Its own term is known, and a sketch gives the rest.
std::vector<double> squared_gains(Run& run, const Problem& problem, const Projections& spa) {
  constexpr Index sketch = 48;  // A wider sketch ranks the gains more surely, in a wider product.
  const Index features = problem.features();
  std::vector<double> roots = problem.weights, gains(features);
  for (double& root : roots) root = std::sqrt(root);
  const Matrix<float> mix = problem.random_mix(run, roots, sketch);
  Matrix<float> products = problem.correlate(run, mix);

  // R'R = X'X - L'L, with L the coordinates along the picks.
  const MatrixView<const double> exact = spa.coordinates;
  Matrix<float> coordinates(exact.rows, features), along(exact.rows, sketch);
  run.for_each(exact.rows,
               [&](Index k) { std::copy_n(exact.row(k), features, coordinates.row(k)); });
  add_product<float>(run, 1, coordinates, mix, along);
  add_product<float>(run, -1, coordinates.transposed(), along, products);

  for (Index j = 0; j < features; ++j) {
    if (!(problem.sample_stats.energy[j] > 0)) continue;
    const double own = spa.residuals[j];
    kernels<float>().axpy(sketch, static_cast<float>(-own), mix.row(j), products.row(j));
    const double others = kernels<float>().dot(sketch, products.row(j), products.row(j));
    gains[j] =
        anchor_merit(others, problem.weights[j] * own * own, problem.sample_stats.nonzeros[j]) /
        problem.sample_stats.energy[j];
  }
  return gains;
}

}  // namespace

Index working_set_size(Index candidates, Index rank) {
  // Spare candidates give the LP a choice, and its steps cost their number squared.
  constexpr Index fewest = 160, most_spare = 200;
  return candidates > 0 ? candidates : std::max(fewest, std::min(4 * rank, 2 * rank + most_spare));
}

Seed seed_working_set(Run& run, const Problem& problem, Index size, bool needs_starts) {
  const std::vector<double> ones =
      problem.where_eligible(std::vector<double>(problem.features(), 1));
  const Indices eligible = largest(ones, problem.features());
  const bool takes_all = size >= std::ssize(eligible);
  Seed seed = {takes_all ? eligible : Indices(), {}};
  if (takes_all && !needs_starts) return seed;

  Projections spa;
  const auto add_start = [&](std::span<const double> weights) {
    spa = {};
    spa = successive_projection(
        run, problem.sample_stats.energy, weights, problem.rank,
        [&](auto columns) { return gram_rows(run, problem.sample, columns); });
    seed.starts.push_back(spa.picks);
  };
  // SPA on normalised features finds the corners of truly separable data. On real counts it
  // finds rare features, and SPA on the features as the objective weighs them does better.
  add_start(ones);
  std::vector<double> weighted = problem.where_eligible(problem.weights);
  for (double& weight : weighted) weight = std::pow(weight, 2 / power_of(problem.loss));
  const auto [lightest, heaviest] = std::ranges::minmax(take(weighted, eligible));
  constexpr double uneven = 1.5;  // With weights more alike, a second run would repeat the first.
  if (heaviest > uneven * lightest && !run.stopped()) add_start(weighted);
  std::vector<double> shares;
  for (const Index i : eligible)
    shares.push_back(spa.residuals[i] / problem.sample_stats.energy[i]);
  std::ranges::nth_element(shares, shares.begin() + std::ssize(shares) / 2);
  seed.unexplained = shares[shares.size() / 2];
  if (takes_all) return seed;

  OrderedSet set(problem.features());
  set.add(seed.starts.back(), size);
  set.add(seed.starts.front(), size);
  const bool is_squared = problem.loss == Loss::l2;
  const std::vector<double> promise =
      is_squared ? squared_gains(run, problem, spa) : problem.weights;
  // Gains predict an anchor better than weights do, so they leave less of the room to chance.
  const Index left_to_chance = (size - set.size()) / (is_squared ? 8 : 2);
  set.add(largest(problem.where_eligible(promise), size), size - left_to_chance);
  set.add(take(eligible, run.random().permutation(std::ssize(eligible))), size);
  seed.candidates = set.items();
  return seed;
}

}  // namespace hottopixx
