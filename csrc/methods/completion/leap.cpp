#include "methods/completion/leap.hpp"

#include "methods/completion/alternation.hpp"
#include "optim/line_solver.hpp"

namespace hottopixx {
namespace {

template <class T>
FactorPair<T> signed_fit(Run& run, const Observations<T>& observed, Ridge ridge,
                         FactorPair<T> factors) {
  constexpr int most_rounds = 30;
  constexpr double stalled = 0.95, exact = 1e-10;  // Both are ratios of squares.
  double squares = HUGE_VAL;
  for (int round = 0; round < most_rounds && !run.stopped(); ++round) {
    const double before = squares;
    for (const Side side : sides) {
      RowModel model = ridge.model_for(factors[side]);
      model.is_nonnegative = false;
      model.ridge += least_ridge(factors[other(side)]);
      squares = solve_lines(run, observed.lines[side], factors[other(side)], model, factors[side]);
    }
    if (squares > stalled * before || squares < exact * observed.energy) break;
  }
  return factors;
}

template <class To, class From>
FactorPair<To> converted(const FactorPair<From>& pair) {
  FactorPair<To> copy;
  for (const Side side : sides) {
    copy[side] = Factor<To>(pair[side].rows, pair[side].cols);
    copy_entries(pair[side].view(), copy[side].view());
  }
  return copy;
}

/// Gives each component the same norm in both factors, which the ridge prefers.
void balance(Run& run, FactorPair<double>& factors) {
  auto& [left, right] = factors;
  const Matrix<double> of_left = exact_gram<double>(run, left),
                       of_right = exact_gram<double>(run, right);
  for (Index k = 0; k < left.cols; ++k) {
    if (!(of_left(k, k) > 0 && of_right(k, k) > 0)) continue;
    const double ratio = std::pow(of_right(k, k) / of_left(k, k), 0.25);
    for (Index i = 0; i < left.rows; ++i) left(i, k) *= ratio;
    for (Index j = 0; j < right.rows; ++j) right(j, k) /= ratio;
  }
}

/// The paper's method on the whole product of the target's factors, which is never formed. Its
/// penalty starts weak, so that the factors can turn far, and rises until they keep their bounds.
FactorPair<double> nonnegative_factors(Run& run, const FactorPair<double>& target,
                                       FactorPair<double> free, Index steps) {
  constexpr double weakest = 0.01, strongest = 0.06;  // They are of the Gram's trace over rank².
  constexpr double gamma = 1.618;
  const Index rank = free[by_row].cols;
  FactorPair<double> bounded = copy_of(free),
                     multipliers = {Factor<double>(free[by_row].rows, rank),
                                    Factor<double>(free[by_column].rows, rank)};
  FactorPair<double> pulls = copy_of(free);
  for (Index step = 0; step < steps && !run.stopped(); ++step) {
    const double strength = weakest * std::pow(strongest / weakest, static_cast<double>(step) /
                                                                        static_cast<double>(steps));
    for (const Side side : sides) {
      const Factor<double>& others = free[other(side)];
      Matrix<double> system = cross_gram<double>(run, others, others);
      double penalty = 0;
      for (Index k = 0; k < rank; ++k)
        penalty += strength * system(k, k) / static_cast<double>(rank * rank);
      for (Index k = 0; k < rank; ++k) system(k, k) += penalty;
      const Matrix<double> inverse = invert_positive_definite(system);
      if (inverse.rows == 0) return bounded;

      double *const x = free[side].data, *const u = bounded[side].data,
                    *const multiplier = multipliers[side].data;
      const Index size = free[side].rows * free[side].row_stride;
      for (Index e = 0; e < size; ++e) pulls[side].data[e] = penalty * u[e] - multiplier[e];
      gemm(1, target[side], cross_gram<double>(run, target[other(side)], others), 1, pulls[side]);
      gemm(1, pulls[side], inverse, 0, free[side]);
      for (Index e = 0; e < size; ++e) {
        u[e] = std::max(0.0, x[e] + multiplier[e] * (1 / penalty));
        multiplier[e] += gamma * penalty * (x[e] - u[e]);
      }
    }
    run.heartbeat();
  }
  balance(run, bounded);
  return bounded;
}

}  // namespace

template <class T>
bool leap_by_signed_fit(Fitting<T>& fitting, const Residual<T>& residual, Ridge ridge,
                        FactorPair<T>& factors) {
  Run& run = fitting.run;
  const Observations<T>& observed = fitting.observed;
  const auto squares = [&](const FactorPair<T>& at) { return residual.product(by_row, at); };
  const FactorPair<T> target = signed_fit(run, observed, ridge, copy_of(factors));
  constexpr double worthwhile = 0.5;
  const double before = squares(factors);
  if (!(squares(target) < worthwhile * before)) return false;

  // The steps cost at most what some hundreds of rounds on the entries would.
  constexpr Index steps_per_component = 100;
  const Index per_line = observed.count() / (observed.size(by_row) + observed.size(by_column));
  const Index steps = std::min<Index>(steps_per_component * factors[by_row].cols, 50 * per_line);
  FactorPair<T> found = converted<T>(nonnegative_factors(
      run, converted<double>(target),
      converted<double>(positive_start(run.random(), observed, factors[by_row].cols)), steps));
  if (!(squares(found) / 2 + ridge.penalty_of(found) < before / 2 + ridge.penalty_of(factors)))
    return false;
  factors = std::move(found);
  return true;
}

template bool leap_by_signed_fit(Fitting<float>&, const Residual<float>&, Ridge,
                                 FactorPair<float>&);
template bool leap_by_signed_fit(Fitting<double>&, const Residual<double>&, Ridge,
                                 FactorPair<double>&);

}  // namespace hottopixx
