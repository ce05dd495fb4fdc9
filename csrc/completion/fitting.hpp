// What the completion solvers have in common: the run's record, its end, and the result.
#pragma once

#include "completion/residual.hpp"
#include "core/requirements.hpp"

namespace hottopixx {

/// The share of its mean row that the ridge pulls a nonnegative factor's rows toward.
inline constexpr double pull_to_mean = 0.9;

template <class T>
RowModel nonnegative_model(const Factor<T>& factor, double ridge) {
  RowModel model = {true, ridge, column_sums<T>(factor)};
  for (double& entry : model.centre) entry *= pull_to_mean / static_cast<double>(factor.rows);
  return model;
}

/// The ridge's part of the objective.
template <class T>
double ridge_penalty(const FactorPair<T>& factors, double ridge);

/// With f the relative error, it ends when f <= tol, or when f has changed by no more than tol * √f
/// four times in a row. The paper's rule has no root, and ends too soon on clean data.
class Levelling {
 public:
  Levelling(double tol, double energy, int patience = 4)
      : tol_(tol), energy_(energy), patience_(patience) {}

  bool is_reached(double objective) {
    const double error = energy_ > 0 ? std::sqrt(2 * objective / energy_) : 0;
    quiet_ =
        std::abs(std::exchange(last_, error) - error) <= tol_ * std::sqrt(error) ? quiet_ + 1 : 0;
    return tol_ > 0 && (error <= tol_ || quiet_ >= patience_);
  }

 private:
  double tol_, energy_;
  int patience_;
  double last_ = HUGE_VAL;
  int quiet_ = 0;
};

/// Gives the lines with no observation the mean of the others. Returns that mean.
template <class T>
std::vector<double> fill_empty_lines(const Lines<T>& lines, Factor<T>& factor, Index& empty) {
  std::vector<double> mean(factor.cols);
  for (Index i = 0; i < factor.rows; ++i) empty += lines.entries(i).size() == 0;
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols && lines.entries(i).size() > 0; ++k)
      mean[k] += factor(i, k) / static_cast<double>(factor.rows - empty);
  }
  for (Index i = 0; i < factor.rows; ++i) {
    if (lines.entries(i).size() == 0) std::ranges::copy(mean, factor.row(i));
  }
  return mean;
}

/// Those that all the solvers have.
template <class Options>
const Options& check_iteration_options(const Options& options) {
  require_at_least("n_components", options.n_components, 0);
  require_nonnegative("tol", options.tol);
  require_at_least("max_iter", options.max_iter, 1);
  return options;
}

template <class T>
class Fitting {
 public:
  /// A rank of 0 is one yet to be chosen.
  template <class Options>
  Fitting(const Incomplete<T>& data, const Options& options, int factor_copies)
      : run(check_iteration_options(options).run),
        tol(options.tol),
        max_iter(options.max_iter),
        observed((run.begin("scan"), run), data, std::max<Index>(options.n_components, 1),
                 factor_copies) {}

  bool goes_on() const { return std::ssize(summary.history) < max_iter && !run.stopped(); }

  /// Records an iteration's objective, in the caller's units.
  void record(double objective) {
    summary.history.push_back(objective * observed.weight_unit * observed.value_unit *
                              observed.value_unit);
    run.advance(summary.history.back());
  }

  /// A ridge, or a weight of the nuclear norm, here times this is the caller's.
  double penalty_unit() const { return observed.value_unit * observed.weight_unit; }

  CompletionResult<T> finish(const Residual<T>& residual, FactorPair<T> factors,
                             bool is_nonnegative, double ridge, bool converged);

  Run run;
  const double tol;
  const Index max_iter;
  const Observations<T> observed;
  CompletionSummary summary;
};

}  // namespace hottopixx
