#include "separable/subproblem.hpp"

#include "core/products.hpp"

namespace hottopixx {

Subproblem::Subproblem(Run& run, const Problem& whole, std::span<const Index> chosen, Index others)
    : problem(whole),
      candidates(std::ssize(chosen)),
      features(chosen.begin(), chosen.end()),
      weights(take(whole.weights, chosen)) {
  // A feature's chance follows the most that it can add to the objective.
  std::vector<double> sizes = problem.weights;
  if (problem.loss == Loss::l2) {
    for (Index i = 0; i < problem.features(); ++i) sizes[i] *= problem.energy[i];
  }
  for (const Index i : chosen) sizes[i] = 0;
  const Draw draw = draw_by_size(sizes, others, run.random());
  for (std::size_t k = 0; k < draw.indices.size(); ++k) {
    features.push_back(draw.indices[k]);
    weights.push_back(draw.weights[k] * problem.weights[draw.indices[k]]);
  }
  stats = {.mass = std::vector<double>(size(), 1),
           .energy = take(problem.energy, features),
           .nonzeros = take(problem.sample_stats.nonzeros, features)};

  if (problem.loss == Loss::l2) {
    gram = problem.gram(chosen, features);
    return;
  }
  const Block<float> drawn = problem.sample.block();
  sample.emplace(problem.features(), features).reset(form_of(drawn));
  sample->append(run, drawn, run.random().permutation(row_count(drawn)));
  gram = gram_rows(run, *sample, indices_below(candidates));
}

Coefficients<float> Subproblem::fit(Run& run, std::span<const Index> picks) const {
  return trial_fit(run, problem.loss, {picks, gram, picks}, sample ? *sample : problem.sample, stats);
}

double Subproblem::objective(Run& run, std::span<const Index> picks) const {
  return weighted_sum(fit(run, picks).losses);
}

double Subproblem::weighted_sum(std::span<const double> losses) const {
  return std::inner_product(weights.begin(), weights.end(), losses.begin(), 0.0);
}

}  // namespace hottopixx
