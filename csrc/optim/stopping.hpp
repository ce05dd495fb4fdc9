// The rules by which iterations end.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// With e the relative error, the iterations have levelled when they change it by no more than
/// tol * √e. That asks more of a close fit than an absolute rule would, and unlike a relative rule
/// it ends on exact data.
class Levelling {
 public:
  struct Options {
    double tol;                    ///< With 0 the rule never ends a run.
    double energy = 1;             ///< The error is the root of twice the objective over this.
    Index window = 1;              ///< The iterations over which the change is measured.
    int patience = 1;              ///< How many times in a row the change must be small.
    bool ends_when_exact = false;  ///< An error of at most `tol` is enough as well.
  };

  explicit Levelling(Options options) : options_(options) {}

  /// Takes the next iteration's objective.
  bool is_reached(double objective) {
    const auto& [tol, energy, window, patience, ends_when_exact] = options_;
    const double error = errors_.emplace_back(energy > 0 ? std::sqrt(2 * objective / energy) : 0);
    const bool is_quiet = std::ssize(errors_) > window &&
                          std::abs(errors_.end()[-1 - window] - error) <= tol * std::sqrt(error);
    quiet_ = is_quiet ? quiet_ + 1 : 0;
    return tol > 0 && (quiet_ >= patience || (ends_when_exact && error <= tol));
  }

  /// Forgets the iterations so far.
  void restart() { errors_.clear(); }

 private:
  Options options_;
  std::vector<double> errors_;
  int quiet_ = 0;
};

/// scikit-learn's rule for multiplicative updates. With e the root of the objective, it ends them
/// when ten iterations lower e by less than tol times its first value.
class SlowProgress {
 public:
  static constexpr Index interval = 10;
  explicit SlowProgress(double tol) : tol_(tol) {}

  /// Takes the objective once every `interval` iterations.
  bool is_reached(double objective) {
    const double error = std::sqrt(objective);
    gain_ = std::exchange(last_, error) - error;
    if (gain_ == HUGE_VAL) first_ = error;
    return would_reach(tol_);
  }

  /// True if the last objective would have ended a run with that tolerance.
  bool would_reach(double tol) const { return tol > 0 && gain_ <= tol * first_; }

 private:
  double tol_;
  double gain_ = HUGE_VAL;
  double last_ = HUGE_VAL;
  double first_ = 0;
};

}  // namespace hottopixx
