// Judging a fit by entries that it does not see.
#pragma once

#include "data/observations.hpp"

namespace hottopixx {

/// With fewer entries, those held out would say too little.
inline constexpr Index enough_to_hold_out = 100;

/// True if there are gaps, and enough entries to hold some out.
template <class T>
bool can_hold_out(const Observations<T>& observed) {
  return observed.share() < 1 && observed.count() >= enough_to_hold_out;
}

/// Row by row, where the gaps are, if the data is a table whose gaps are clustered. Else empty.
template <class T>
std::vector<bool> clustered_gaps(const Observations<T>& observed);

/// Says of a row and a column whether a fit may use that entry. None allows all.
using EntryTest = std::function<bool(Index, Index)>;

/// A random split of the observed entries.
template <class T>
class HeldOut {
 public:
  /// Those held out are scattered, or else are like the gaps that are given.
  HeldOut(Run& run, const Observations<T>& all, const std::vector<bool>& gaps = {},
          const EntryTest& is_usable = {});

  /// The entries to fit.
  const Observations<T>& seen() const { return seen_; }

  /// The relative error on the others.
  double error(const FactorPair<T>& factors) const;

  /// That of the columns' means.
  double error_of_means() const { return relative(sum_of(of_means_)); }

  /// Fills in the summary's held-out errors.
  void judge(const FactorPair<T>& factors, ImputationSummary& summary) const;

 private:
  bool is_held_out(Index i, Index j) const;
  double relative(double squares) const {
    return hidden_.energy > 0 ? std::sqrt(squares / hidden_.energy) : 0;
  }

  Run& run_;
  std::uint64_t salt_;
  double share_;
  Index columns_;
  std::vector<bool> pattern_;
  Observations<T> seen_, hidden_;
  std::vector<double> of_means_;  // These are the squared errors of each column.
};

/// Fills in the summary's held-out errors. Solving each row and column again without some entries,
/// under its side's model, makes a fit forget them at far less cost than a second fit.
template <class T>
void judge_by_refitting(Run& run, const Observations<T>& observed, const std::vector<bool>& gaps,
                        const FactorPair<T>& fitted, const std::array<RowModel, 2>& models,
                        ImputationSummary& summary, const EntryTest& is_usable = {});

/// A search for the penalty with the least held-out error, by equal steps in its logarithm.
class PenaltySearch {
 public:
  /// Takes the error at the next penalty. True if it is the least so far.
  bool take(double penalty, double error);

  /// The bottom of the parabola through the best error and its two neighbours, if it has both.
  double best_penalty() const;
  double best_error() const { return tried_.empty() ? HUGE_VAL : tried_[best_].second; }

 private:
  std::vector<std::pair<double, double>> tried_;  // They are in the order of their penalties.
  std::size_t best_ = 0;
};

}  // namespace hottopixx
