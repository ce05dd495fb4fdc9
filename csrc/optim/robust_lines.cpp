#include "optim/robust_lines.hpp"

#include "linalg/masked_product.hpp"
#include "optim/line_solver.hpp"
#include "optim/losses.hpp"

namespace hottopixx {
namespace {

template <class T>
double objective_of(const Lines<T>& lines, Index line, const Factor<T>& own,
                    const Factor<T>& others, const RowModel& model) {
  double sum = 0;
  for_residuals(lines, line, own, others, [&](Range some, T* residuals, auto) {
    sum += ScaledLoss{model.loss, model.sigma}
               .differentiate(some.size(), residuals, residuals, lines.weights_from(some.begin))
               .loss;
  });
  const auto away = [&](Index k) { return own(line, k) - model.centre[k]; };
  for (Index k = 0; k < own.cols; ++k) sum += model.ridge * away(k) * away(k) / 2;
  for (Index e = 0; e < std::ssize(model.precision); ++e)
    sum += away(e / own.cols) * model.precision[e] * away(e % own.cols) / 2;
  return sum;
}

template <class T>
double beyond_residuals(const Lines<T>& lines, Index line, const Factor<T>& own,
                        const Factor<T>& others) {
  // The largest tenth may be wild, and would cost many rounds to come down from.
  constexpr double share = 0.9, margin = 3;
  std::vector<T> sizes = {0};
  for_residuals(lines, line, own, others, [&](Range some, const T* residuals, auto) {
    for (Index k = 0; k < some.size(); ++k) sizes.push_back(std::abs(residuals[k]));
  });
  const auto place = sizes.begin() + static_cast<Index>(share * static_cast<double>(sizes.size()));
  std::nth_element(sizes.begin(), place, sizes.end());
  return margin * *place;
}

}  // namespace

template <class T>
Index refit_robustly(Run& run, const Lines<T>& lines, const Factor<T>& others,
                     const RowModel& model, double widest, double least_gain, Factor<T>& own) {
  constexpr int falling_rounds = 16, steady_rounds = 4;  // A faster fall leaves more lines behind.
  std::vector<double> first_sigmas(own.rows);
  for_lines(run, lines, [&](Index i) {
    first_sigmas[i] =
        std::max(model.sigma, widest > 0 ? widest : beyond_residuals(lines, i, own, others));
  });
  Lines<T> reweighted = lines.some(indices_below(lines.count()));
  reweighted.weights = Buffer<T>(lines.offsets.back());
  Factor<T> trial = copy_of(own);
  for (int round = 0; round <= falling_rounds + steady_rounds; ++round) {
    const double progress = std::min(1.0, static_cast<double>(round) / falling_rounds);
    for_lines(run, lines, [&](Index i) {
      const ScaledLoss loss = {model.loss,
                               first_sigmas[i] * std::pow(model.sigma / first_sigmas[i], progress)};
      for_residuals(lines, i, trial, others, [&](Range some, const T* residuals, auto) {
        loss.reweigh(some.size(), residuals, &reweighted.weights[some.begin]);
        for (Index e = some.begin; e < some.end; ++e) reweighted.weights[e] *= lines.weight(e);
      });
    });
    solve_lines(run, reweighted, others, model, trial);
  }
  std::vector<char> gained(own.rows);
  for_lines(run, lines, [&](Index i) {
    const double gain =
        objective_of(lines, i, own, others, model) - objective_of(lines, i, trial, others, model);
    gained[i] = gain > least_gain;
    if (gained[i]) std::copy_n(trial.row(i), own.cols, own.row(i));
  });
  return std::ranges::count(gained, true);
}

template Index refit_robustly(Run&, const Lines<float>&, const Factor<float>&, const RowModel&,
                              double, double, Factor<float>&);
template Index refit_robustly(Run&, const Lines<double>&, const Factor<double>&, const RowModel&,
                              double, double, Factor<double>&);

}  // namespace hottopixx
