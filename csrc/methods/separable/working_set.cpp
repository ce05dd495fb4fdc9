#include "methods/separable/working_set.hpp"

#include "methods/separable/cost.hpp"
#include "methods/separable/rounding.hpp"

namespace hottopixx {
namespace {

/// The best of the `starts`, as far as the working set holds them, and of forward selection for l2.
Rounding best_rival(Run& run, const Subproblem& sub, const std::vector<Indices>& starts) {
  OrderedSet candidates(sub.problem.features());
  candidates.add(std::span(sub.features).first(sub.candidates));
  const std::vector<double> no_preference(sub.candidates, 1);
  Rounding best;
  for (Indices start : starts) {
    std::erase_if(start, [&](Index i) { return !candidates.contains(i); });
    best.consider(run, sub, "start", candidates.places_of(start), no_preference);
  }
  if (sub.problem.loss == Loss::l2) {
    best.consider(run, sub, "greedy", greedy_picks(run, sub, indices_below(sub.candidates)),
                  no_preference);
  }
  return best;
}

/// The next working set, or an empty one if no feature outside this one is worth another round.
Indices exchange_columns(Run& run, const Problem& problem, const Localised& last, bool is_cheap) {
  // The polish will want the leader's fit too.
  const Indices& anchors = last.rival_leads && !is_cheap ? last.rival : last.anchors;
  std::vector<double> losses = problem.where_eligible(problem.fit(run, anchors).losses);
  for (Index i = 0; i < problem.features(); ++i) {
    losses[i] *= problem.is_exact(i, losses[i]) ? 0 : problem.weights[i];
  }
  // A costly round needs evidence: a feature fitted clearly worse than any that the LP passed over.
  constexpr double clearly = 1.1;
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
  constexpr Index most_rounds = 5;  // Each solves the LP anew, and late ones seldom gain.
  Indices candidates = seed.candidates;
  const Index eligible = std::count(problem.eligible.begin(), problem.eligible.end(), true);
  const bool takes_all = std::ssize(candidates) == eligible;
  const bool is_cheap =
      problem.product_cost() + problem.fit_cost(problem.features()) < spare_cost / 2;
  const Index others = options.candidates == all_candidates
                           ? problem.features()
                           : features_to_judge(problem, std::ssize(candidates));
  Localised best;
  Index rounds = 0;
  while (!candidates.empty()) {
    ++rounds;
    const Subproblem sub(run, problem, candidates, others);
    LpSolution lp = solve_lp(run, sub, options.max_iter, unit, history);
    const Rounding rounding = round_diagonal(run, sub, lp.diagonal);
    // After the first round, the anchors so far are the leading candidates.
    constexpr double progress = 1 - 1e-4;
    if (rounds > 1 &&
        rounding.objective >= progress * sub.objective(run, indices_below(problem.rank)))
      break;

    lp.summary.rounding = rounding.rule;
    best = {take(candidates, rounding.picks), candidates, std::move(lp), best.rival};
    if (run.stopped()) break;
    if (options.polish) {
      const Rounding rival =
          best_rival(run, sub, rounds == 1 ? seed.starts : std::vector<Indices>{best.rival});
      best.rival = take(candidates, rival.picks);
      best.rival_leads = rival.objective < rounding.objective;
    }
    if (takes_all || rounds == most_rounds) break;
    candidates = exchange_columns(run, problem, best, is_cheap);
  }
  best.lp.summary.rounds = rounds;
  return best;
}

}  // namespace hottopixx
