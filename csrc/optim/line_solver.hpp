// Exact least squares for each row, or each column, on its own observed entries.
#pragma once

#include "data/observations.hpp"
#include "linalg/factor_algebra.hpp"

namespace hottopixx {

/// Makes each row of `own` the best for its line given `others`, from its support if it has one.
/// Returns the weighted sum of the squared residuals that are left. With a `firmness` per
/// line, the model's precision counts that many times for it.
template <class T>
double solve_lines(Run& run, const Lines<T>& lines, const Factor<T>& others, const RowModel& model,
                   Factor<T>& own, Path path = Path::automatic,
                   std::span<const double> firmness = {});

/// Without a ridge, a line with fewer entries than the rank would have many exact fits. This trace
/// of one picks the fit nearest to the centre.
template <class T>
double least_ridge(const Factor<T>& others) {
  constexpr double rounding = 1e3 * std::numeric_limits<T>::epsilon();
  return rounding * squared_norm(others) / static_cast<double>(others.rows * others.cols);
}

/// Solves all the lines of one side, with at least that ridge.
template <class T>
void solve_side(Run& run, const Observations<T>& observed, Side side, RowModel model,
                FactorPair<T>& factors) {
  model.ridge += least_ridge(factors[other(side)]);
  solve_lines(run, observed.lines[side], factors[other(side)], model, factors[side]);
}

/// The noise's variance over the covariance of the factor's rows. With it, the fit of a new row is
/// the most probable one, if it is drawn as those were.
template <class T>
std::vector<double> precision_like(Run& run, const Factor<T>& factor, double variance);

/// The precision of a prior that holds each component on its own.
inline std::vector<double> diagonal_precision(std::span<const double> ridges) {
  std::vector<double> precision(ridges.size() * ridges.size());
  for (std::size_t k = 0; k < ridges.size(); ++k) precision[k * (ridges.size() + 1)] = ridges[k];
  return precision;
}

}  // namespace hottopixx
