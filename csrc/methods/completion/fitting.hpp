// What the completion solvers have in common: the run's record, its end, and the result.
#pragma once

#include "linalg/factor_algebra.hpp"
#include "linalg/residual.hpp"
#include "methods/completion/noise.hpp"
#include "methods/completion/ridge.hpp"
#include "optim/held_out.hpp"
#include "optim/stopping.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {

/// What held a fit's factors, and will hold new rows.
struct Shrinkage {
  bool is_nonnegative = false;
  Ridge ridge = {};                       ///< Factors of any sign are pulled toward zero.
  std::vector<double> by_component = {};  ///< These ridges add to that.
  bool learns_prior = false;              ///< New rows are held by the spread of the fitted ones.
  /// The fitted rows are solved once more as new ones, since the solver pulled them toward zero.
  bool centres_rows = false;
};

template <class T>
class Fitting {
 public:
  /// A rank of 0 is one yet to be chosen. `is_in_data_units` says that some option is.
  template <class Options>
  Fitting(const Incomplete<T>& data, const Options& options, int factor_copies,
          bool is_in_data_units)
      : run(check_iteration_options(options).run),
        tol(options.tol),
        max_iter(options.max_iter),
        observed((run.begin("scan"), run), data, std::max<Index>(options.n_components, 1),
                 factor_copies) {
    choose_column_scales(
        run, observed,
        is_in_data_units ? options.scale_columns.value_or(false) : options.scale_columns);
  }

  bool goes_on() const { return std::ssize(summary.history) < max_iter && !run.stopped(); }

  /// Records an iteration's objective, in the caller's units.
  void record(double objective) {
    summary.history.push_back(objective * observed.weight_unit * observed.value_unit *
                              observed.value_unit);
    run.advance(summary.history.back());
  }

  /// The paper's rule wants four small changes in a row. It has no root of the error, and so ends
  /// too soon on clean data.
  Levelling levelling() const {
    return Levelling(
        {.tol = tol, .energy = observed.energy, .patience = 4, .ends_when_exact = true});
  }

  /// A ridge, or a weight of the nuclear norm, here times this is the caller's.
  double penalty_unit() const { return observed.value_unit * observed.weight_unit; }

  CompletionResult<T> finish(const Residual<T>& residual, FactorPair<T> factors,
                             const Shrinkage& shrinkage, const Verdict& verdict);

  Run run;
  const double tol;
  const Index max_iter;
  Observations<T> observed;
  CompletionSummary summary;
};

}  // namespace hottopixx
