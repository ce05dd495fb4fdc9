#include "methods/separable/working_set.hpp"

#include "methods/separable/cost.hpp"
#include "methods/separable/rounding.hpp"

namespace hottopixx {
namespace {

/// A costly round needs evidence: a feature that is fitted so many times worse than any candidate.
constexpr double clearly = 1.1;

/// Has `best` consider those of SPA's or earlier answers that the working set holds.
void consider_starts(Run& run, const Subproblem& sub, const Seed& seed,
                     const std::vector<Indices>& starts, Rounding& best) {
  const std::vector<double> ones(sub.candidates, 1);
  for (const Indices& start : starts)
    best.consider(run, sub, "projection", sub.places_of(start), ones);
  if (sub.problem.sampled_share() == 1 || seed.is_far_from_separable) return;
  // SPA saw only the sample, and so none of the small topics that it missed.
  for (const std::span<const double> weights : {std::span(ones), std::span(sub.weights)})
    best.consider(run, sub, "projection", projection_picks(run, sub, weights.first(ones.size())),
                  ones);
}

/// True if a feature outside the working set may be fitted clearly worse than all within it.
bool may_miss_a_candidate(Run& run, const Subproblem& sub, std::span<const double> losses) {
  const Problem& problem = sub.problem;
  std::vector<double> bounds =
      problem.where_eligible(run, [&](Index i) { return problem.energy[i] * problem.weights[i]; });
  for (Index j = 0; j < sub.size(); ++j) {
    const Index i = sub.features[j];
    if (problem.eligible[i]) bounds[i] = losses[j] * problem.weights[i];
  }
  const double worst_within = greatest(take(bounds, std::span(sub.features).first(sub.candidates)));
  return greatest(bounds) > clearly * worst_within;
}

/// Forward selection lets coefficients take either sign, and so it can settle for mixtures where
/// the LP would find the corners of the cone. True if its picks fit so nearly as well with
/// nonnegative coefficients that they are no such mixtures.
bool signs_cost_little(const Subproblem& sub, double explained, double nonnegative_objective) {
  // Text and counts, where the LP gains nothing, stay below 0.03. Planted topics where it gains
  // are above 0.1.
  constexpr double little = 0.05;
  const double left = sub.objective_of(sub.stats.energy) - explained;
  const Index rank = sub.problem.rank,
              freedom = std::max<Index>(1, sub.problem.measured_samples - rank);
  // What free coefficients take out of noise.
  const double by_chance = left * static_cast<double>(rank) / static_cast<double>(freedom);
  return nonnegative_objective - left - by_chance < little * std::min(explained, left);
}

/// The best set that is found without the LP: one of the starts, or for l2 forward selection's.
Rounding best_rival(Run& run, const Subproblem& sub, const Seed& seed,
                    const std::vector<Indices>& starts) {
  Rounding best;
  consider_starts(run, sub, seed, starts, best);
  if (sub.problem.loss == Loss::l2) {
    best.consider(run, sub, "greedy", greedy_picks(run, sub, indices_below(sub.candidates)).picks,
                  std::vector<double>(sub.candidates, 1));
  }
  return best;
}

/// A cheap search is always made in full, as is one that the options spell out.
bool may_settle_early(const Problem& problem, const HottopixxOptions& options, Index candidates) {
  // With fewer, chance would excuse any cost of the signs.
  constexpr Index samples_per_anchor = 10;
  const Index features = std::min(problem.features(), candidates + features_to_judge(candidates));
  return problem.loss == Loss::l2 && problem.minimize == Minimize::mean && options.polish &&
         options.max_iter == 0 && problem.measured_samples >= samples_per_anchor * problem.rank &&
         !(problem.is_cheap() &&
           problem.budget.covers(least_squared_lp_cost(candidates, features)));
}

/// The answer of forward selection, or of a start that beats it, if the LP cannot gain on it.
std::optional<Localised> settle_early(Run& run, const Subproblem& sub, const Seed& seed,
                                      double unit, std::vector<double>& history) {
  const Selection greedy = greedy_picks(run, sub, indices_below(sub.candidates));
  Rounding best;
  best.consider(run, sub, "greedy", greedy.picks, std::vector<double>(sub.candidates, 1));
  if (!signs_cost_little(sub, greedy.explained, best.objective) ||
      may_miss_a_candidate(run, sub, best.fit.losses))
    return {};
  consider_starts(run, sub, seed, seed.starts, best);

  // The LP still gives the diagonal, from a working set that these anchors lead.
  OrderedSet working(sub.candidates);
  working.add(best.picks);
  working.add(indices_below(sub.candidates), std::ssize(seed.candidates));
  const Subproblem narrow(run, sub, working.items(), features_to_judge(0));
  OrderedSet places(sub.problem.features());
  places.add(sub.features);
  const Indices columns = places.places_of(narrow.features);
  Matrix<float> start(sub.problem.rank, narrow.size());
  run.for_each(start.rows, [&](Index k) {
    for (Index i = 0; i < start.cols; ++i) start(k, i) = best.fit.h(k, columns[i]);
  });
  LpSolution lp = solve_lp(run, narrow, 0, unit, history, start);
  lp.summary.rounding = best.rule;
  const Indices anchors = take(sub.features, best.picks);
  return Localised{anchors, take(sub.features, working.items()), std::move(lp), anchors, best.rule};
}

/// The next working set, or an empty one if no feature outside this one is worth another round.
Indices exchange_columns(Run& run, const Problem& problem, const Localised& last) {
  const bool is_cheap = problem.is_cheap();
  // The polish will want the leader's fit too.
  const Indices& anchors = last.rival_lead > 0 && !is_cheap ? last.rival : last.anchors;
  const std::vector<double>& fitted = problem.fit(run, anchors).losses;
  std::vector<double> losses = problem.where_eligible(run, [&](Index i) {
    return problem.is_exact(i, fitted[i]) ? 0 : fitted[i] * problem.weights[i];
  });
  const double bar = is_cheap ? 0 : clearly * std::ranges::max(take(losses, last.candidates));
  for (const Index i : last.candidates) losses[i] = 0;
  if (std::ranges::max(losses) <= bar) return {};

  const Index size = std::ssize(last.candidates);
  const Indices support = take(last.candidates, largest(last.lp.diagonal, size));
  OrderedSet next(problem.features());
  next.add(last.anchors);
  next.add(last.rival, size);
  next.add(support, (size + problem.rank) / 2);
  next.add(largest(losses, size), size);
  next.add(support, size);
  return next.items();
}

}  // namespace

Localised localise(Run& run, const Problem& problem, const Seed& seed,
                   const HottopixxOptions& options, double unit, std::vector<double>& history) {
  Indices candidates = seed.candidates;
  const bool takes_all = std::ssize(candidates) == problem.eligible_count;
  const Index others = options.candidates == all_candidates
                           ? problem.features()
                           : features_to_judge(problem, std::ssize(candidates));
  std::optional<Subproblem> wide;
  if (may_settle_early(problem, options, std::ssize(candidates))) {
    Indices more = candidates;
    if (options.candidates == 0)
      more.insert(more.end(), seed.runners_up.begin(), seed.runners_up.end());
    wide.emplace(run, problem, more,
                 std::max(others, features_to_select_by(std::ssize(candidates))));
    if (auto settled = settle_early(run, *wide, seed, unit, history)) return std::move(*settled);
  }

  Localised best;
  Index rounds = 0;
  while (!candidates.empty()) {
    ++rounds;
    const Subproblem sub =
        wide ? Subproblem(run, *wide, indices_below(std::ssize(candidates)), others)
             : Subproblem(run, problem, candidates, others);
    wide.reset();
    LpSolution lp = solve_lp(run, sub, options.max_iter, unit, history);
    const Rounding rounding = round_diagonal(run, sub, lp.diagonal);
    // After the first round, the anchors so far are the leading candidates.
    constexpr double progress = 1 - 1e-4;
    if (rounds > 1 &&
        rounding.objective >= progress * sub.objective(run, indices_below(problem.rank)))
      break;

    lp.summary.rounding = rounding.rule;
    best = {take(candidates, rounding.picks), candidates, std::move(lp), best.rival,
            best.rival_rule};
    if (run.stopped()) break;
    if (options.polish) {
      const Rounding rival =
          best_rival(run, sub, seed, rounds == 1 ? seed.starts : std::vector<Indices>{best.rival});
      const Indices last = std::exchange(best.rival, take(candidates, rival.picks));
      if (!std::ranges::is_permutation(last, best.rival)) best.rival_rule = rival.rule;
      best.rival_lead = rounding.objective > 0 ? 1 - rival.objective / rounding.objective : 0;
    }
    if (takes_all || rounds == most_working_sets) break;
    candidates = exchange_columns(run, problem, best);
  }
  best.lp.summary.rounds = rounds;
  return best;
}

}  // namespace hottopixx
