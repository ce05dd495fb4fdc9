// With A the damped counts and W the samples' weights, the co-occurrences A'WA have the rank of the
// topics, but for the sampling noise, which lies mostly on the diagonal. Their leading eigenvectors
// give each feature a place in a space where the topics are the corners of a simplex.
#pragma once

#include "data/ranking.hpp"
#include "methods/topics/damping.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

/// The leading eigenvectors, as found on a draw of the samples.
struct Spectrum {
  Indices vocabulary;   ///< The frequent features, which alone have a part in the eigenvectors.
  Factor<float> basis;  ///< A sample's counts times this are its scores, which are whitened.
  /// Per feature of the vocabulary, the share of its diagonal entry that is noise.
  std::vector<double> noise_shares;
  double mean_length = 1;    ///< Of the samples, in damped counts.
  double most_leverage = 0;  ///< A sample's weight times its squared scores is held to this.
  Index supported = 0;       ///< How many of the eigenvalues are clearly positive.
};

/// Adds the sum of the eigenvalues at each round to `history`.
Spectrum leading_spectrum(Run& run, const Excerpt<float>& damped, Indices vocabulary, Index rank,
                          std::vector<double>& history);

/// Per feature, sums over the samples.
struct FeatureSums {
  explicit FeatureSums(Index features) : mass(features), degree(features), diagonal(features) {}

  /// `columns` has a row per feature.
  void add(Run& run, CountRows columns, std::span<const float> weights,
           std::span<const float> lengths);

  std::vector<double> mass;      ///< Of the damped counts.
  std::vector<double> degree;    ///< Of its co-occurrences with the vocabulary.
  std::vector<double> diagonal;  ///< Of those with itself.
};

struct Embedding {
  Factor<float> places;  ///< A row per feature: its co-occurrences times the basis.
  FeatureSums sums;
};

/// Carries the spectrum over to all features and all samples.
template <class T>
struct EmbedFeatures {
  static constexpr std::string_view name = "embed";
  static constexpr bool has_state = false;

  Damping damping;
  std::span<const Index> vocabulary;
  MatrixView<const float> basis;
  double mean_length, most_leverage;

  auto request() {
    return std::tie(damping.unit, damping.frequencies, vocabulary, basis, mean_length,
                    most_leverage);
  }
  void run(Part<T>& part, Embedding& embedding) const;
  Embedding blank(Index features) const { return {{features, basis.cols}, FeatureSums(features)}; }
  auto sums(Embedding& e) const {
    return std::tie(e.places, e.sums.mass, e.sums.degree, e.sums.diagonal);
  }
};

/// Takes one pass, and leaves the diagonal's noise out.
template <class T>
Embedding embed_features(Executor<T>& passes, Damping damping, const Spectrum& spectrum);

}  // namespace hottopixx
