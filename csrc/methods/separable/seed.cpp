#include "methods/separable/seed.hpp"

#include "kernels/kernels.hpp"
#include "linalg/products.hpp"
#include "methods/separable/greedy.hpp"
#include "methods/separable/spa.hpp"
#include "passes/gram_rows.hpp"

namespace hottopixx {
namespace {

Excerpt<float> columns_of(Run& run, const Problem& problem, std::span<const Index> features) {
  Excerpt<float> columns(problem.features(), features);
  columns.assign(run, problem.sample.block());
  return columns;
}

/// SPA's answer on the sample.
struct Start {
  Indices picks;
  Matrix<double> lower;  // The Cholesky factor of their Gram matrix, as `solve_lower` takes it.
  Indices listed;        // The features that it followed, in order,
  std::vector<double> residuals;  // and the energy of each outside the picks' span.
};

/// A feature's score only falls, so one that starts below the last pick's can never be picked. On
/// sparse data that holds for nearly all, and SPA runs on a list of the others, which is lengthened
/// until it is seen to have been long enough.
Start project_successively(Run& run, const Problem& problem, std::span<const double> weights) {
  constexpr Index shortest = 1024, per_pick = 4;  // A longer list seldom has to be lengthened.
  constexpr double rounding = 1e-6;               // Scores that agree so well are ties.
  const Index features = problem.features();
  const std::vector<double>& energy = problem.sample_stats.energy;
  const std::vector<double> scores =
      run.tabulate(features, [&](Index i) { return energy[i] * weights[i]; });

  Index length =
      problem.density < sparse_below ? std::max(shortest, per_pick * problem.rank) : features;
  for (;;) {
    const bool takes_all = 2 * length > features;
    Indices listed = takes_all ? indices_below(features) : largest(scores, length);
    std::ranges::sort(listed);
    const std::optional<Excerpt<float>> excerpt =
        takes_all ? std::nullopt : std::optional(columns_of(run, problem, listed));
    Projections spa = successive_projection(
        run, take(energy, listed), take(weights, listed), problem.rank,
        [&](auto columns) { return gram_rows(run, excerpt ? *excerpt : problem.sample, columns); });

    const Index count = std::ssize(spa.picks);
    const double last_score = count < problem.rank
                                  ? 0
                                  : weights[listed[spa.picks.back()]] *
                                        std::pow(spa.coordinates(count - 1, spa.picks.back()), 2);
    const Index rivals = std::ranges::count_if(
        scores, [&](double score) { return score > (1 + rounding) * last_score; });
    if (!takes_all && rivals > length) {
      length = std::clamp(rivals, 2 * length, count < problem.rank ? 4 * length : features);
      continue;
    }

    Start start = {take(listed, spa.picks), Matrix<double>(count, count), listed,
                   std::move(spa.residuals)};
    for (Index k = 0; k < count; ++k) {
      for (Index l = 0; l < k; ++l) start.lower(k, l) = spa.coordinates(l, spa.picks[k]);
      start.lower(k, k) = 1 / spa.coordinates(k, spa.picks[k]);
    }
    return start;
  }
}

/// Takes from each column of `vectors`, samples x k, its part within the span of SPA's picks.
void project_out(Run& run, const Problem& problem, const Start& spa, MatrixView<float> vectors) {
  const Excerpt<float> picked = columns_of(run, problem, spa.picks);
  const Index count = picked.features();
  Matrix<float> along(count, vectors.cols);
  add_transposed_product<float>(run, picked.block(), vectors, along);
  run.for_each(along.cols, [&](Index l) {
    std::vector<double> z(count);
    for (Index k = 0; k < count; ++k) z[k] = -along(k, l);
    kernels<double>().solve_lower(count, spa.lower.data, count, z.data());
    kernels<double>().solve_upper(count, spa.lower.data, count, z.data());
    for (Index k = 0; k < count; ++k) along(k, l) = static_cast<float>(z[k]);
  });
  add_product<float>(run, picked.block(), along, vectors);
}

/// The merit of each feature if it joined SPA's picks. With R the residuals, its gain is
/// Σ_i w_i (r_i'r_j)² / ‖x_j‖², which a sketch of R'R estimates.
std::vector<double> squared_gains(Run& run, const Problem& problem, const Start& spa) {
  constexpr Index sketch = 48;  // A wider sketch ranks the gains more surely, in a wider product.
  const Index features = problem.features();
  const std::vector<double> roots =
      run.tabulate(features, [&](Index i) { return std::sqrt(problem.weights[i]); });
  const Matrix<float> mix = problem.random_mix(run, roots, sketch);
  Matrix<float> mixtures(problem.sample.samples(), sketch), products(features, sketch);
  add_product<float>(run, problem.sample.block(), mix, mixtures);
  project_out(run, problem, spa, mixtures);
  add_transposed_product<float>(run, problem.sample.block(), mixtures, products);

  std::vector<double> gains(features), residuals(features, NAN);
  for (std::size_t k = 0; k < spa.listed.size(); ++k) residuals[spa.listed[k]] = spa.residuals[k];
  const auto& kernel = kernels<float>();
  const auto measure = [&](Index j) {
    const double energy = problem.sample_stats.energy[j];
    const Merit merit = anchor_merit(problem.sample_stats.nonzeros[j]);
    // Energy in a few samples that were not drawn is the feature's own to explain. Missing up to
    // half may be the luck of the draw, and would outbid the small topics that were missed whole.
    const double unseen = std::max(0.0, problem.energy[j] / problem.sampled_share() - 2 * energy);
    gains[j] = merit.own_share * problem.weights[j] * unseen;
    if (!(energy > 0 && problem.weights[j] > 0)) return;
    // The feature's own term lies along its row of the mix, which shows its size if SPA did not.
    const double own =
        std::isnan(residuals[j])
            ? std::clamp(kernel.dot(sketch, products.row(j), mix.row(j)) / problem.weights[j], 0.0,
                         energy)
            : residuals[j];
    kernel.axpy(sketch, static_cast<float>(-own), mix.row(j), products.row(j));
    const double others = kernel.dot(sketch, products.row(j), products.row(j));
    gains[j] += merit(others, problem.weights[j] * own * own) / energy;
  };
  run.for_pieces(features, task_entries / sketch, [&](Range some) {
    for (Index j = some.begin; j < some.end; ++j) measure(j);
  });
  return gains;
}

}  // namespace

Index working_set_size(Index candidates, Index rank) {
  // Spare candidates give the LP a choice, and its steps cost their number squared.
  constexpr Index fewest = 160, most_spare = 200;
  return candidates > 0 ? candidates : std::max(fewest, std::min(4 * rank, 2 * rank + most_spare));
}

Seed seed_working_set(Run& run, const Problem& problem, Index size, bool needs_starts) {
  const Indices eligible =
      indices_where(problem.features(), [&](Index i) { return problem.eligible[i]; });
  const bool takes_all = size >= problem.eligible_count;
  Seed seed = {takes_all ? eligible : Indices(), {}};
  if (takes_all && !needs_starts) return seed;

  Start spa;
  const auto add_start = [&](std::span<const double> weights) {
    spa = project_successively(run, problem, weights);
    seed.starts.push_back(spa.picks);
  };
  // SPA on normalised features finds the corners of truly separable data. On real counts it
  // finds rare features, and SPA on the features as the objective weighs them does better.
  add_start(problem.where_eligible(run, [](Index) { return 1.0; }));
  const std::vector<double> weighted = problem.where_eligible(run, [&](Index i) {
    return problem.weights[i] * (problem.loss == Loss::l1 ? problem.weights[i] : 1);
  });
  constexpr double uneven = 1.5;  // With weights more alike, a second run would repeat the first.
  const double heaviest = greatest(weighted);
  const auto is_light = [&](Index i) { return heaviest > uneven * weighted[i]; };
  if (std::ranges::any_of(eligible, is_light) && !run.stopped()) add_start(weighted);
  std::vector<double> shares;
  double left = 0, total = 0;
  for (std::size_t k = 0; k < spa.listed.size(); ++k) {
    const Index i = spa.listed[k];
    const double energy = problem.sample_stats.energy[i], share = spa.residuals[k] / energy;
    if (!problem.eligible[i] || std::isnan(share)) continue;
    shares.push_back(share);
    left += problem.weights[i] * spa.residuals[k], total += problem.weights[i] * energy;
  }
  if (!shares.empty()) seed.unexplained = quantile(shares, 0.5);
  constexpr double far = 0.25;  // Texts leave more, and planted anchors under moderate noise less.
  seed.is_far_from_separable = left > far * total;
  if (takes_all) return seed;

  OrderedSet set(problem.features());
  set.add(seed.starts.back(), size);
  set.add(seed.starts.front(), size);
  const bool is_squared = problem.loss == Loss::l2;
  const std::vector<double> promise =
      is_squared ? squared_gains(run, problem, spa) : problem.weights;
  // Gains predict an anchor better than weights do, so they leave less of the room to chance.
  const Index left_to_chance = (size - set.size()) / (is_squared ? 8 : 2);
  constexpr Index most_runners_up = 256;
  const Index with_runners_up = size + std::min(problem.rank, most_runners_up);
  const Indices promising =
      largest(problem.where_eligible(run, [&](Index i) { return promise[i]; }), with_runners_up);
  set.add(promising, size - left_to_chance);
  while (set.size() < size) set.add({&eligible[run.random().below(std::ssize(eligible))], 1});
  seed.candidates = set.items();
  set.add(promising, with_runners_up);
  seed.runners_up.assign(set.items().begin() + size, set.items().end());
  return seed;
}

}  // namespace hottopixx
