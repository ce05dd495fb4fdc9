#include "methods/separable/polish.hpp"

#include "linalg/products.hpp"
#include "methods/separable/exchange.hpp"

namespace hottopixx {
namespace {

/// A feature that lies near an anchor's topic.
struct Neighbour {
  Index place;  // Of that anchor in the list.
  Index feature;
  Index choice;     // 0 for that anchor's nearest, and so on.
  double nearness;  // Above 1 if the feature is closer to the topic than the anchor is.

  bool is_favourite() const { return choice == 0 && nearness > 1; }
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

/// For each anchor, the `choices` other features at the least angle to its topic. All the first
/// choices come first, the nearest of them at the front.
std::vector<Neighbour> topic_neighbours(Run& run, const Problem& problem, const Indices& anchors,
                                        Index choices) {
  const Coefficients<float>& fit = problem.fit(run, anchors);
  const auto is_exact = [&](Index i) { return problem.is_exact(i, fit.losses[i]); };
  if (std::ranges::all_of(indices_below(problem.features()), is_exact)) return {};
  const Matrix<float> products = problem.correlate(run, consensus(run, problem, anchors, fit.h));

  const std::vector<double> scales = problem.where_eligible(run, [&](Index i) {
    const double energy = problem.sample_stats.energy[i];
    return energy > 0 ? 1 / std::sqrt(energy) : 0;
  });
  std::vector<std::vector<Neighbour>> found(problem.rank);
  run.for_each(problem.rank, [&](Index k) {
    std::vector<double> cosines(problem.features());
    for (Index i = 0; i < problem.features(); ++i) cosines[i] = products(i, k) * scales[i];
    const double own = std::max(cosines[anchors[k]], std::numeric_limits<double>::min());
    for (const Index i : anchors) cosines[i] = 0;
    for (const Index i : largest(cosines, choices)) {
      found[k].push_back({k, i, std::ssize(found[k]), cosines[i] / own});
    }
  });

  std::vector<Neighbour> all;
  for (const auto& of_anchor : found) all.insert(all.end(), of_anchor.begin(), of_anchor.end());
  std::ranges::stable_sort(all, {}, [](const auto& n) { return std::pair(n.choice, -n.nearness); });
  return all;
}

/// The candidates of a round: the anchors and their topics' neighbours, and as far as there is
/// room, the features that are fitted worst and random ones.
OrderedSet shortlist(Run& run, const Problem& problem, const Indices& anchors, const Indices& rival,
                     std::span<const Neighbour> neighbours, Index size) {
  OrderedSet listed(problem.features());
  listed.add(anchors);
  listed.add(rival);
  for (const Neighbour& neighbour : neighbours) listed.add({&neighbour.feature, 1}, size);
  const std::vector<double>& fitted = problem.fit(run, anchors).losses;
  const std::vector<double> losses =
      problem.where_eligible(run, [&](Index i) { return fitted[i] * problem.weights[i]; });
  listed.add(largest(losses, size), (size + listed.size()) / 2);
  Indices others = run.random().permutation(problem.features());
  std::erase_if(others, [&](Index i) { return !problem.eligible[i]; });
  listed.add(others, size);
  return listed;
}

/// The swap of each listed neighbour for its anchor, in the same order.
std::vector<Swap> swaps_for(std::span<const Neighbour> neighbours, const OrderedSet& listed) {
  std::vector<Swap> swaps;
  for (const Neighbour& n : neighbours) {
    if (listed.contains(n.feature))
      swaps.push_back({n.place, listed.places_of({&n.feature, 1})[0]});
  }
  return swaps;
}

/// Moves in order of their cost, until one kind gains. `swaps` begin with that many favourites.
void improve(Exchange& exchange, const Problem& problem, std::span<const Swap> swaps,
             Index favourites) {
  constexpr Index most_failed_shakes = 4;  // Thirty found nothing more on real tables.
  // At a high rank many anchors are each a little off, and one fit can move them all.
  const bool has_moved = favourites > 1 && exchange.attempt(swaps.first(favourites));
  if (exchange.descend_from(exchange.picks()) || has_moved) return;
  // Spikes rule the squared loss, so they mislead the descent's estimate of the l1 loss. They
  // hardly move the topics, whose nearest features are therefore tried by the true loss.
  const Index trials = problem.loss == Loss::l1 ? std::max<Index>(18, 2 * problem.rank) : 0;
  for (const Swap& swap : swaps.first(std::min(trials, std::ssize(swaps)))) {
    if (!exchange.must_end()) exchange.attempt({&swap, 1});
  }
  for (Index failed = 0; failed < most_failed_shakes && !exchange.must_end();)
    failed = exchange.shake() ? 0 : failed + 1;
}

}  // namespace

Indices polish(Run& run, const Problem& problem, const Localised& start) {
  const Index rank = problem.rank;
  const Index size = problem.budget.repeats(problem.product_cost() / static_cast<double>(rank),
                                            3 * rank, longest_shortlist(rank));
  Patience patience(problem.budget);
  Indices anchors = start.anchors, rival = start.rival;
  if (start.rival_lead > 0) std::swap(anchors, rival);
  if (std::ranges::is_permutation(rival, anchors)) rival.clear();
  // Where forward selection suffices, swaps gain under a percent, so they must cost little.
  if (start.lp.summary.ended_early && !problem.is_cheap()) return anchors;

  double objective = problem.objective(run, anchors);
  while (!patience.has_run_out() && !run.stopped()) {
    const auto neighbours = topic_neighbours(run, problem, anchors, ceil_div(size / 2, rank));
    if (neighbours.empty()) break;
    // A costly round needs evidence of a gain: two starts that differ, or a clearly better column.
    const double evidence = std::max(std::abs(start.rival_lead), neighbours[0].nearness - 1);
    if (!problem.is_cheap() && evidence < worth_having) break;
    const OrderedSet listed = shortlist(run, problem, anchors, rival, neighbours, size);
    const Subproblem sub(run, problem, listed.items(), features_to_judge(problem, size));

    Exchange exchange(run, sub, indices_below(rank), patience);
    improve(exchange, problem, swaps_for(neighbours, listed),
            std::ranges::count_if(neighbours, &Neighbour::is_favourite));
    if (!rival.empty() && !exchange.must_end())
      exchange.descend_from(listed.places_of(std::exchange(rival, {})));
    patience.spend(problem.round_cost());

    // The subproblem may hold only a draw of the features, so all of them have the last word.
    Indices found = take(listed.items(), exchange.picks());
    if (std::ranges::is_permutation(found, anchors)) break;
    const double reached = problem.objective(run, found);
    if (!(reached < objective)) break;
    std::tie(anchors, objective) = std::pair(std::move(found), reached);
  }
  return anchors;
}

}  // namespace hottopixx
