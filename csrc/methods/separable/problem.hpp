// What the search for anchors works on. Every feature in it is scaled to unit mass.
#pragma once

#include "data/excerpt.hpp"
#include "hottopixx/separable.hpp"
#include "methods/separable/anchor_fit.hpp"
#include "methods/separable/cost.hpp"
#include "methods/separable/final_fit.hpp"
#include "passes/feature_stats.hpp"

namespace hottopixx {

/// Gives X[:, columns]' * X[:, features], or the products with all features if none are named.
using GramRows =
    std::function<Matrix<double>(std::span<const Index> columns, std::span<const Index> features)>;

/// The power of a feature's mass that its loss grows with.
constexpr int power_of(Loss loss) { return loss == Loss::l2 ? 2 : 1; }

inline Loss resolve_loss(Loss loss, double density) {
  return loss != Loss::automatic ? loss : density < sparse_below ? Loss::l2 : Loss::l1;
}

/// The share of the data's entries that are not zero.
double density_of(const FeatureStats& stats, Index samples);

/// The samples are drawn, and their form is chosen, by the data's values and not by its storage,
/// so dense and sparse copies of a matrix make the same problem.
struct Problem {
  /// `allowed` says which features may be anchors. `options.loss` is not `automatic`.
  template <class T>
  Problem(Run& run, const BlockSource<T>& data, const FeatureStats& data_stats,
          const HottopixxOptions& options, const Flags& allowed);

  Index features() const { return sample.features(); }

  /// Of the measured samples. A feature of unit mass has less energy in them all, by about this
  /// factor, than in the sample.
  double sampled_share() const {
    return static_cast<double>(sample.samples()) / static_cast<double>(measured_samples);
  }

  /// From now on, decisions rest on the sample. Features that are empty in it cease to count.
  void rest_on_sample(Run& run);

  /// Takes the share of a typical feature's energy that no anchors will explain. Where exact Gram
  /// rows are costly, and that much noise hides the rounding of rough ones, those serve from then
  /// on.
  void allow_for_noise(double share) {
    constexpr double hides_rounding = 1e-4;
    has_rough_grams_ = exact_grams_are_costly_ && share > hides_rounding;
  }

  /// What the search has shown that the final fit may leave out.
  Shortcuts shortcuts() const {
    return {budget, has_rough_grams_, has_rough_grams_ ? fitted_.prospect : HUGE_VAL};
  }

  /// Gram rows of the sample, or of an excerpt of it.
  Matrix<double> sample_gram(Run& run, const Excerpt<float>& rows,
                             std::span<const Index> columns) const;

  /// The fit of all features on the measured samples. It is kept, until one to other anchors is
  /// asked for.
  const Coefficients<float>& fit(Run& run, const Indices& anchors) const;

  /// The objective of that fit.
  double objective(Run& run, const Indices& anchors) const {
    return objective_of(weights, fit(run, anchors).losses);
  }

  /// The sum, or the worst, of some features' weighted losses.
  double objective_of(std::span<const double> their_weights, std::span<const double> losses) const;

  /// The fit of some features, to the accuracy that a search needs. It goes on from their
  /// least-squares coefficients, if those are known.
  Coefficients<float> trial_fit(Run& run, AnchorRows anchors, const BlockSource<float>& data,
                                const FeatureStats& stats,
                                MatrixView<const double> least_squares = {}) const;

  /// True if a loss of feature `i` is no more than a trial fit's own error.
  bool is_exact(Index i, double feature_loss) const;

  /// X'X · mix on the sample, features x k: each feature's products with k mixtures of features.
  Matrix<float> correlate(Run& run, MatrixView<const float> mix) const;

  /// A features x k matrix S of random signs times the scales, with E[SS'] = diag(scales²).
  /// k is at most 64.
  Matrix<float> random_mix(Run& run, std::span<const double> scales, Index k) const;

  /// The cost of a trial fit of that many features, and of products of the sample at this rank.
  double fit_cost(Index fitted_features) const;
  double product_cost() const;

  /// The cost of looking at all the features once more: their fit, and the products that rank them.
  double round_cost() const { return 3 * product_cost() + fit_cost(features()); }

  /// The one test that decides how the search runs. Where the budget covers a round, every stage
  /// runs in full. Otherwise a further round needs evidence that it will gain.
  bool is_cheap() const { return budget.covers(round_cost()); }

  /// `score_of(i)` for the features that can be anchors, and zeros for the others.
  template <class ScoreOf>
  std::vector<double> where_eligible(Run& run, ScoreOf score_of) const {
    return run.tabulate(features(), [&](Index i) { return eligible[i] ? score_of(i) : 0.0; });
  }

  Loss loss;
  Minimize minimize;
  WorkBudget budget;
  double density;
  Index rank;  ///< n_components, or the number of eligible features if that is less.

  std::vector<double> weights;  ///< Of each feature's loss, at most 1; 0 for an empty feature.
  double unit = 1;              ///< A weighted loss times this is in the data's units.
  Flags eligible;               ///< Allowed and not empty.
  Index eligible_count = 0;

  Excerpt<float> sample;  ///< Samples drawn evenly from the data, or all of them.
  FeatureStats sample_stats;

  /// What decisions rest on: the sample for the l1 loss, and at first all the data for l2.
  GramRows gram;
  std::vector<double> energy;  ///< The diagonal of that Gram matrix.
  Index measured_samples;

 private:
  /// Also leaves out the features that have no `energy` in those samples.
  void rest_on(Run& run, GramRows rows, Index samples);

  Index trial_passes_ = 10;  // A trial must rank sets, not fit them.
  bool exact_grams_are_costly_;
  bool has_rough_grams_ = false;
  mutable Indices fitted_anchors_;
  mutable Coefficients<float> fitted_;
};

/// How many samples a problem draws from such data.
Index sample_size(Index samples, Index features, double density, Index rank, Index memory_bytes);

}  // namespace hottopixx
