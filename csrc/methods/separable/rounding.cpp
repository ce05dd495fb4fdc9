#include "methods/separable/rounding.hpp"

#include "methods/separable/cost.hpp"
#include "methods/separable/spa.hpp"

namespace hottopixx {
namespace {

Indices projection_picks(Run& run, const Subproblem& sub, std::span<const double> diagonal) {
  const std::span energy = std::span(sub.stats.energy).first(sub.candidates);
  return successive_projection(run, energy, diagonal, sub.problem.rank,
                               [&](auto columns) {
                                 Matrix<double> rows(std::ssize(columns), sub.candidates);
                                 for (Index k = 0; k < rows.rows; ++k)
                                   std::copy_n(sub.gram.row(columns[k]), rows.cols, rows.row(k));
                                 return rows;
                               })
      .picks;
}

Indices complete(Run& run, const Subproblem& sub, std::span<const Index> picks,
                 std::span<const double> preference) {
  constexpr double exact = 1e-10;  // A residual with less of its energy is rounding error.
  const Index rank = sub.problem.rank;
  OrderedSet chosen(sub.candidates);
  chosen.add(picks);
  const Index fits = affordable(spare_cost, nnls_cost(sub.candidates, rank), 4, rank + 4);
  const Index per_fit = ceil_div(rank - chosen.size(), fits);
  while (chosen.size() > 0 && chosen.size() < rank) {
    const AnchorRows rows(chosen.items(), sub.gram.slice_cols({0, sub.candidates}), chosen.items());
    std::vector<double> scores =
        AnchorFit<double>(rows, sub.stats, nnls_tolerance<float>).least_squares(run).losses;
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

}  // namespace

Selection greedy_picks(Run& run, const Subproblem& sub, std::span<const Index> among) {
  return greedy_selection(run, sub.gram, indices_below(sub.candidates), sub.weights, among,
                          sub.problem.rank, [&](Index j, double others, double own) {
                            return anchor_merit(others, own, sub.stats.nonzeros[j]);
                          });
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
  Rounding best;
  best.consider(run, sub, "largest", largest(diagonal, sub.problem.rank), diagonal);
  best.consider(run, sub, "projection", projection_picks(run, sub, diagonal), diagonal);
  if (sub.problem.loss == Loss::l2) {
    best.consider(run, sub, "greedy",
                  greedy_picks(run, sub, largest(diagonal, sub.candidates)).picks, diagonal);
  }
  return best;
}

}  // namespace hottopixx
