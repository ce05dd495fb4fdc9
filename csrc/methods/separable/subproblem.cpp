#include "methods/separable/subproblem.hpp"

#include "kernels/kernels.hpp"
#include "linalg/products.hpp"
#include "methods/separable/cost.hpp"

namespace hottopixx {
namespace {

/// How much each feature can sway the choice among the candidates, for its chance in the draw.
std::vector<double> influences(Run& run, const Problem& problem, std::span<const Index> candidates,
                               Index others) {
  if (problem.loss == Loss::l1) return problem.weights;
  std::vector<double> sizes = run.tabulate(
      problem.features(), [&](Index i) { return problem.weights[i] * problem.energy[i]; });
  if (problem.density >= sparse_below || std::ssize(candidates) + others >= problem.features())
    return sizes;

  // Most of a sparse feature is out of every candidate's reach, but a rare one may lie wholly along
  // one of them. Drawn by luck and weighted up, it would vote that candidate in. So most of each
  // chance follows the feature's squared cosines with the candidates, as a sketch estimates them.
  constexpr Index sketch = 16;      // The chances need only be right to within a small factor.
  constexpr double by_cosines = 4;  // So many times the chance follows them as follows the energy.
  std::vector<double> scales(problem.features());
  for (const Index j : candidates) scales[j] = 1 / std::sqrt(problem.energy[j]);
  const Matrix<float> products = problem.correlate(run, problem.random_mix(run, scales, sketch));
  const auto dot = kernels<float>().dot;
  const std::vector<double> reached = run.tabulate(problem.features(), [&](Index i) {
    return scales[i] > 0 ? 0 : problem.weights[i] * dot(sketch, products.row(i), products.row(i));
  });
  const double all_reached = sum_of(reached);
  const double balance = all_reached > 0 ? by_cosines * sum_of(sizes) / all_reached : 0;
  run.for_indices(problem.features(), [&](Index i) { sizes[i] += balance * reached[i]; });
  return sizes;
}

FeatureStats stats_of(const Problem& problem, std::span<const Index> features) {
  return {.mass = std::vector<double>(features.size(), 1),
          .energy = take(problem.energy, features),
          .nonzeros = take(problem.sample_stats.nonzeros, features)};
}

}  // namespace

Subproblem::Subproblem(Run& run, const Problem& whole, std::span<const Index> chosen, Index others)
    : problem(whole),
      candidates(std::ssize(chosen)),
      features(chosen.begin(), chosen.end()),
      weights(take(whole.weights, chosen)),
      sizes_(candidates) {
  if (problem.minimize == Minimize::worst) others = problem.features();
  std::vector<double> sizes = influences(run, problem, chosen, others);
  for (const Index i : chosen) sizes[i] = 0;
  const Draw draw = draw_by_size(sizes, others, run.random());
  for (std::size_t k = 0; k < draw.indices.size(); ++k) {
    features.push_back(draw.indices[k]);
    weights.push_back(draw.weights[k] * problem.weights[draw.indices[k]]);
    sizes_.push_back(draw.weights[k] * sizes[draw.indices[k]]);
  }
  stats = stats_of(problem, features);

  if (problem.loss == Loss::l2) {
    gram = problem.gram(chosen, features);
    return;
  }
  const Block<float> drawn = problem.sample.block();
  sample.emplace(problem.features(), features).reset(form_of(drawn));
  sample->append(run, drawn, run.random().permutation(row_count(drawn)));
  gram = problem.sample_gram(run, *sample, indices_below(candidates));
}

Subproblem::Subproblem(Run& run, const Subproblem& wider, std::span<const Index> chosen,
                       Index others)
    : problem(wider.problem), candidates(std::ssize(chosen)) {
  const Draw draw = draw_by_size(wider.sizes_, others, run.random());
  OrderedSet places(wider.size());
  places.add(chosen);
  places.add(indices_below(wider.candidates));
  places.add(draw.indices);
  const Indices& kept = places.items();
  features = take(wider.features, kept);
  weights = take(wider.weights, kept);
  sizes_ = take(wider.sizes_, kept);
  for (Index k = 0; k < std::ssize(draw.weights); ++k) {
    weights[wider.candidates + k] *= draw.weights[k];
    sizes_[wider.candidates + k] *= draw.weights[k];
  }
  stats = stats_of(problem, features);
  gram = Matrix<double>(candidates, size());
  run.for_each(candidates, [&](Index j) {
    for (Index i = 0; i < gram.cols; ++i) gram(j, i) = wider.gram(kept[j], kept[i]);
  });
}

Indices Subproblem::places_of(Indices wanted) const {
  OrderedSet listed(problem.features());
  listed.add(std::span(features).first(candidates));
  std::erase_if(wanted, [&](Index i) { return !listed.contains(i); });
  return listed.places_of(wanted);
}

Coefficients<float> Subproblem::fit(Run& run, std::span<const Index> picks) const {
  const Excerpt<float>& data = sample ? *sample : problem.sample;  // The l2 loss reads neither.
  return problem.trial_fit(run, {picks, gram, picks}, data, stats);
}

}  // namespace hottopixx
