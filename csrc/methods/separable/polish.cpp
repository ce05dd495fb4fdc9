#include "methods/separable/polish.hpp"

#include "linalg/products.hpp"
#include "methods/separable/cost.hpp"
#include "methods/separable/subproblem.hpp"

namespace hottopixx {
namespace {

struct Swap {
  Index place;     // In the list of anchors.
  Index feature;   // What would stand there.
  Index choice;    // 0 for that place's most promising feature, and so on.
  double promise;  // Above 1 if the feature is closer to the topic than the anchor is.
};

/// Each anchor's topic as all the features see it, features x anchors: the combination of features
/// that one step of unconstrained NMF would put in the anchor's place.
Matrix<float> consensus(Run& run, const Problem& problem, const Indices& anchors,
                        MatrixView<const float> h) {
  Matrix<float> mix(h.cols, h.rows), overlap(h.rows, h.rows);
  run.for_ranges(h.cols, 256, [&](Range features) {
    for (Index i = features.begin; i < features.end; ++i) {
      for (Index k = 0; k < h.rows; ++k)
        mix(i, k) = static_cast<float>(problem.weights[i]) * h(k, i);
    }
  });
  add_product<float>(run, 1, h, mix, overlap);
  for (Index l = 0; l < h.rows; ++l) {
    for (Index k = 0; k < h.rows; ++k) mix(anchors[l], k) -= k == l ? 0 : overlap(l, k);
  }
  return mix;
}

/// For each anchor, the `choices` other features at the least angle to its topic.
std::vector<Swap> propose_swaps(Run& run, const Problem& problem, const Indices& anchors,
                                Index choices) {
  const Coefficients<float>& fit = problem.fit(run, anchors);
  const auto is_exact = [&](Index i) { return problem.is_exact(i, fit.losses[i]); };
  if (std::ranges::all_of(indices_below(problem.features()), is_exact)) return {};
  const Matrix<float> products = problem.correlate(run, consensus(run, problem, anchors, fit.h));

  std::vector<double> scales = problem.where_eligible(problem.sample_stats.energy);
  for (double& scale : scales) scale = scale > 0 ? 1 / std::sqrt(scale) : 0;
  std::vector<std::vector<Swap>> found(problem.rank);
  run.for_each(problem.rank, [&](Index k) {
    std::vector<double> cosines(problem.features());
    for (Index i = 0; i < problem.features(); ++i) cosines[i] = products(i, k) * scales[i];
    const double own = std::max(cosines[anchors[k]], std::numeric_limits<double>::min());
    for (const Index i : anchors) cosines[i] = 0;
    for (const Index i : largest(cosines, choices)) {
      found[k].push_back({k, i, std::ssize(found[k]), cosines[i] / own});
    }
  });

  std::vector<Swap> swaps;
  for (const auto& of_anchor : found) swaps.insert(swaps.end(), of_anchor.begin(), of_anchor.end());
  std::ranges::stable_sort(swaps, {},
                           [](const Swap& s) { return std::pair(s.choice, -s.promise); });
  return swaps;
}

class Polisher {
 public:
  Polisher(Run& run, const Problem& problem) : run_(run), problem_(problem) {
    const Index fewest = features_to_judge(problem, 2 * problem.rank);
    others_ =
        affordable(spare_cost / 100, problem.fit_cost(1), fewest, fewest + problem.features());
    const double trial_cost = problem.fit_cost(std::min(problem.features(), others_));
    const double round_cost = 3 * problem.product_cost() + problem.fit_cost(problem.features());
    // Later rounds seldom find a swap, and later trials are of features far from the topics.
    const Index most_rounds = 6, most_trials = std::max<Index>(18, 2 * problem.rank);
    rounds_ = affordable(spare_cost, round_cost, 1, most_rounds);
    trials_ = affordable(spare_cost / 8, trial_cost, 2, most_trials);
  }

  bool is_cheap() const { return rounds_ > 2 && trials_ >= problem_.rank; }

  /// The first of the best, by fits that are closer than a trial's. A heavy mixture can gain a
  /// little by ousting a light, pure feature, which then lies far outside the cone. So the leader
  /// keeps its place against a set that gains little on the whole and fits its worst feature far
  /// worse.
  Indices best_among(const std::vector<Indices>& sets) const {
    constexpr double little = 0.9, far_worse = 2;
    OrderedSet all(problem_.features());
    for (const Indices& set : sets) all.add(set);
    if (all.size() == problem_.rank) return sets.front();
    const Subproblem sub(run_, problem_, all.items(), others_);
    std::vector<double> objectives, worst;
    for (const Indices& set : sets) {
      const std::vector<double> losses = sub.fit(run_, all.places_of(set), true).losses;
      objectives.push_back(sub.objective_of(losses));
      worst.push_back(std::ranges::max(losses));
      if (objectives.back() > little * objectives[0] && worst.back() > far_worse * worst[0] &&
          problem_.minimize == Minimize::mean)
        objectives.back() = HUGE_VAL;
    }
    return sets[std::ranges::min_element(objectives) - objectives.begin()];
  }

  Indices descend(Indices anchors) const {
    for (Index round = 0; round < rounds_ && !run_.stopped() && swap_round(anchors); ++round) {
    }
    return anchors;
  }

 private:
  /// False if no swap lowered the objective.
  bool swap_round(Indices& anchors) const {
    const Index rank = problem_.rank;
    std::vector<Swap> swaps = propose_swaps(run_, problem_, anchors, ceil_div(trials_, rank));
    const auto is_favourite = [](const Swap& s) { return s.choice == 0 && s.promise > 1; };
    const Index favourites = std::ranges::count_if(swaps, is_favourite);
    // Where trials are too costly to reach every anchor, spend them on the promising swaps alone.
    swaps.resize(std::min<Index>(std::ssize(swaps),
                                 trials_ < rank ? favourites : std::max(favourites, trials_)));
    if (swaps.empty()) return false;

    OrderedSet all(problem_.features());
    all.add(anchors);
    for (const Swap& swap : swaps) all.add({&swap.feature, 1});
    const Subproblem sub(run_, problem_, all.items(), others_);
    Indices picks = indices_below(rank);
    double objective = sub.objective(run_, picks);
    const auto attempt = [&](std::span<const Swap> together) {
      Indices trial = picks;
      for (const Swap& swap : together) {
        const Index entering = all.places_of({&swap.feature, 1})[0];
        if (std::ranges::count(trial, entering) == 0) trial[swap.place] = entering;
      }
      if (trial == picks || run_.stopped()) return;
      constexpr double progress = 1 - 1e-6;  // A smaller gain may be rounding.
      if (const double reached = sub.objective(run_, trial); reached < progress * objective) {
        picks = trial;
        objective = reached;
      }
      run_.advance();
    };

    if (favourites > 1) attempt(std::span(swaps).first(favourites));
    for (Index s = 0; s < std::min<Index>(trials_, std::ssize(swaps)); ++s) attempt({&swaps[s], 1});
    anchors = take(all.items(), picks);
    return picks != indices_below(rank);
  }

  Run& run_;
  const Problem& problem_;
  Index others_;  // Features that judge a trial.
  Index rounds_;  // Of proposals, per start.
  Index trials_;  // Per round.
};

}  // namespace

Indices polish(Run& run, const Problem& problem, const Indices& leader, const Indices& runner_up) {
  const Polisher polisher(run, problem);
  if (!polisher.is_cheap()) return polisher.descend(leader);
  std::vector<Indices> sets = {leader, polisher.descend(leader)};
  if (!std::ranges::is_permutation(runner_up, leader)) {
    sets.insert(sets.end(), {runner_up, polisher.descend(runner_up)});
  }
  return polisher.best_among(sets);
}

}  // namespace hottopixx
