#include "separable/working_set.hpp"

#include <ranges>

#include "core/products.hpp"
#include "separable/cost.hpp"
#include "separable/rounding.hpp"
#include "separable/spa.hpp"

namespace hottopixx {
namespace {

/// The next working set, or an empty one if no feature outside this one is worth another round.
Indices exchange_columns(Run& run, const Problem& problem, const Localised& last, bool is_cheap) {
  constexpr double exact = 1e-5;
  std::vector<double> losses = problem.fit(run, last.anchors).losses;
  for (Index i = 0; i < problem.features(); ++i) {
    const double most = problem.loss == Loss::l2 ? exact * problem.sample_stats.energy[i] : 1;
    losses[i] *= problem.eligible[i] && losses[i] > exact * most ? problem.weights[i] : 0;
  }
  // A costly round needs evidence: a feature fitted clearly worse than any that the LP passed over.
  const double bar = is_cheap ? 0 : 1.1 * std::ranges::max(take(losses, last.candidates));
  for (const Index i : last.candidates) losses[i] = 0;
  if (std::ranges::max(losses) <= bar) return {};

  const Index size = std::ssize(last.candidates);
  const Indices support = take(last.candidates, largest(last.lp.diagonal, size));
  OrderedSet next(problem.features());
  next.add(last.anchors);
  next.add(support, (size + problem.rank) / 2);
  next.add(largest(losses, size), size);
  next.add(support, size);
  return next.items();
}

}  // namespace

Index working_set_size(Index candidates, Index rank) {
  return candidates > 0 ? candidates : std::max<Index>(160, std::min(4 * rank, 2 * rank + 200));
}

Seed seed_working_set(Run& run, const Problem& problem, Index size, bool needs_starts) {
  const std::vector<double> ones = problem.where_eligible(std::vector<double>(problem.features(), 1));
  const bool takes_all = static_cast<double>(size) >= sum_of(ones);
  Seed seed;
  if (takes_all) seed.candidates = largest(ones, problem.features());
  if (takes_all && !needs_starts) return seed;

  // SPA on normalised features finds the corners of truly separable data. On real counts it
  // finds rare features, and SPA on the features as the objective weighs them does better.
  std::vector<double> weighted = problem.where_eligible(problem.weights);
  for (double& weight : weighted) weight = std::pow(weight, 2 / power_of(problem.loss));
  const auto add_start = [&](std::span<const double> weights) {
    seed.starts.push_back(successive_projection(
        run, problem.sample_stats.energy, weights, problem.rank,
        [&](auto columns) { return gram_rows(run, problem.sample, columns); }));
  };
  add_start(ones);
  const std::vector<double> nonzero = take(weighted, largest(weighted, problem.features()));
  if (nonzero.front() > 1.5 * nonzero.back() && !run.stopped()) add_start(weighted);
  if (takes_all) return seed;

  OrderedSet set(problem.features());
  for (const Indices& start : seed.starts | std::views::reverse) set.add(start, size);
  std::vector<double> heft = problem.where_eligible(problem.weights);
  if (problem.loss == Loss::l2) {
    for (Index i = 0; i < problem.features(); ++i) heft[i] *= problem.energy[i];
  }
  set.add(largest(heft, size), size - (size - set.size()) / 4);
  Indices others = run.random().permutation(problem.features());
  std::erase_if(others, [&](Index i) { return !problem.eligible[i]; });
  set.add(others, size);
  seed.candidates = set.items();
  return seed;
}

Localised localise(Run& run, const Problem& problem, Indices candidates,
                   const HottopixxOptions& options, double unit, std::vector<double>& history) {
  constexpr Index most_rounds = 5;
  const Index eligible = std::count(problem.eligible.begin(), problem.eligible.end(), true);
  const bool takes_all = std::ssize(candidates) == eligible;
  const bool is_cheap = problem.product_cost() + problem.fit_cost(problem.features()) < spare_cost / 2;
  const Index others = options.candidates == all_candidates ? problem.features()
                                                            : features_to_judge(std::ssize(candidates));
  Localised best;
  Index rounds = 0;
  while (!candidates.empty()) {
    ++rounds;
    const Subproblem sub(run, problem, candidates, others);
    LpSolution lp = solve_lp(run, sub, options.max_iter, unit, history);
    const Rounding rounding = round_diagonal(run, sub, lp.diagonal);
    // After the first round, the anchors so far are the leading candidates.
    constexpr double progress = 1 - 1e-4;
    if (rounds > 1 && rounding.objective >= progress * sub.objective(run, indices_below(problem.rank))) break;

    lp.summary.rounding = rounding.rule;
    best = {take(candidates, rounding.picks), candidates, std::move(lp), {}};
    if (run.stopped()) break;
    if (options.polish && problem.loss == Loss::l2) {
      best.greedy = take(candidates, greedy_picks(run, sub, indices_below(sub.candidates)));
    }
    if (takes_all || rounds == most_rounds) break;
    candidates = exchange_columns(run, problem, best, is_cheap);
  }
  best.lp.summary.rounds = rounds;
  return best;
}

}  // namespace hottopixx
