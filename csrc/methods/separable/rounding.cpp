#include "methods/separable/rounding.hpp"

#include "methods/separable/loss_estimate.hpp"
#include "methods/separable/spa.hpp"

namespace hottopixx {
namespace {

Indices complete(Run& run, const Subproblem& sub, std::span<const Index> picks,
                 std::span<const double> preference) {
  constexpr double exact = 1e-10;  // A residual with less of its energy is rounding error.
  const Index rank = sub.problem.rank;
  OrderedSet chosen(sub.candidates);
  chosen.add(picks);
  const Index fits = sub.problem.budget.repeats(nnls_cost(sub.candidates, rank), 4, rank + 4);
  const Index per_fit = ceil_div(rank - chosen.size(), fits);
  while (chosen.size() > 0 && chosen.size() < rank) {
    const AnchorRows rows(chosen.items(), sub.gram.slice_cols({0, sub.candidates}), chosen.items());
    std::vector<double> scores =
        AnchorFit<double>(run, rows, sub.stats, nnls_tolerance<float>).least_squares(run).losses;
    for (Index j = 0; j < sub.candidates; ++j) {
      scores[j] *= scores[j] > exact * sub.stats.energy[j] ? preference[j] + exact : 0;
    }
    const Indices worst = largest(scores, per_fit);
    if (worst.empty()) break;
    chosen.add(worst, rank);
  }
  chosen.add(largest(preference, sub.candidates), rank);
  chosen.add(indices_below(sub.candidates), rank);
  return chosen.items();
}

/// Forward selection on the diagonal's support, by the l1 loss as the fit `so_far` estimates it.
Indices greedy_absolute_picks(Run& run, const Subproblem& sub, std::span<const double> diagonal,
                              const Rounding& so_far) {
  Indices outside = indices_below(sub.candidates);
  std::erase_if(outside, [&](Index j) { return diagonal[j] > 0; });
  const LossEstimate estimate(sub, Cone(run, sub, so_far.picks), so_far.fit.losses);
  return estimate.grown(run, Cone(run, sub, {}), outside).picks();
}

}  // namespace

Indices projection_picks(Run& run, const Subproblem& sub, std::span<const double> weights) {
  const std::span energy = std::span(sub.stats.energy).first(sub.candidates);
  return successive_projection(run, energy, weights, sub.problem.rank,
                               [&](auto columns) {
                                 Matrix<double> rows(std::ssize(columns), sub.candidates);
                                 for (Index k = 0; k < rows.rows; ++k)
                                   std::copy_n(sub.gram.row(columns[k]), rows.cols, rows.row(k));
                                 return rows;
                               })
      .picks;
}

Selection greedy_picks(Run& run, const Subproblem& sub, std::span<const Index> among) {
  std::vector<Merit> merits;
  for (const Index j : among) merits.push_back(anchor_merit(sub.stats.nonzeros[j]));
  return greedy_selection(run, sub.gram, indices_below(sub.candidates), sub.weights, among,
                          sub.problem.rank, merits);
}

void Rounding::consider(Run& run, const Subproblem& sub, std::string_view name,
                        std::span<const Index> partial, std::span<const double> preference) {
  Indices whole = complete(run, sub, partial, preference);
  std::ranges::sort(whole);
  if (whole == picks) return;
  Coefficients<float> trial = sub.fit(run, whole);
  const double reached = sub.objective_of(trial.losses);
  if (picks.empty() || reached < objective)
    *this = {std::move(whole), std::move(trial), reached, name};
}

Rounding round_diagonal(Run& run, const Subproblem& sub, std::span<const double> diagonal) {
  const Index rank = sub.problem.rank;
  Rounding best;
  best.consider(run, sub, "largest", largest(diagonal, rank), diagonal);
  best.consider(run, sub, "projection", projection_picks(run, sub, diagonal), diagonal);
  if (sub.problem.loss == Loss::l2) {
    best.consider(run, sub, "greedy",
                  greedy_picks(run, sub, largest(diagonal, sub.candidates)).picks, diagonal);
  } else if (sub.problem.budget.covers(static_cast<double>(rank) *
                                       (Cone::ranking_cost(sub) + nnls_cost(sub.size(), rank)))) {
    best.consider(run, sub, "greedy", greedy_absolute_picks(run, sub, diagonal, best), diagonal);
  }
  return best;
}

}  // namespace hottopixx
