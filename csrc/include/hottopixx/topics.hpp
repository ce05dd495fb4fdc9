// Topics of raw counts, each with an anchor: a feature that marks it alone.
#pragma once

#include <vector>

#include "hottopixx/separable.hpp"

namespace hottopixx {

struct TopicOptions {
  Index n_components = 0;
  std::vector<Index> anchors = {};  ///< These features anchor the first topics.
  AnchorSearch search = AnchorSearch::hottopixx;
  bool refine = false;   ///< Go on to lower the Kullback-Leibler divergence, in a pass per step.
  double tol = 1e-4;     ///< It ends the refinement. 0 runs all `max_iter` steps.
  Index max_iter = 200;  ///< Of the refinement.
  RunOptions run = {};
};

/// All that new samples need.
template <class T>
struct Topics {
  MatrixView<const T> components;   ///< n_components x features. Each row sums to one.
  std::vector<double> frequencies;  ///< Each feature's share of all the counts.
  double unit = 1;                  ///< The value of a single count.
};

template <class T>
struct TopicResult {
  Topics<T> topics() const { return {components, frequencies, unit}; }

  std::vector<Index> anchors;  ///< Those that were given come first, and then the largest topic's.
  Matrix<T> components;
  std::vector<double> frequencies;
  double unit = 1;
  std::vector<double> shares;  ///< Each topic's share of the damped counts.
  Index supported = 0;         ///< How many topics the co-occurrences tell apart, at most.
  /// That of each sample's total times its mixture of topics, in the Frobenius norm. On large data
  /// it is measured on a draw of the samples.
  double relative_error = 0;
  /// The history is the refinement's divergence, or else the sum of the leading eigenvalues.
  Summary summary;
};

/// Removes the sampling noise from the features' co-occurrences, finds anchors among the features,
/// and fits all others to those. It takes three passes. `T` is float or double.
template <class T>
TopicResult<T> fit_topics(const BlockSource<T>& counts, const TopicOptions& options);

/// Each sample's proportions, samples x n_components. An empty sample gets equal ones.
template <class T>
Matrix<T> transform_topics(const BlockSource<T>& counts, const Topics<T>& topics,
                           const RunOptions& run = {});

}  // namespace hottopixx
