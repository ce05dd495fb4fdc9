// Bayesian matrix completion: signed factors, offsets and noise, with priors that are learned.
#pragma once

#include <vector>

#include "hottopixx/completion.hpp"

namespace hottopixx {

struct BayesianOptions {
  Index n_components = 0;  ///< The most factors. 0 adds them while the data supports them.
  double tol = 1e-4;       ///< It ends when an iteration gains less, in nats per entry.
  Index max_iter = 1000;
  ScaleColumns scale_columns = {};
  RunOptions run = {};
};

/// An entry is the product of its row's vector, (offset, 1, factors), and its column's vector,
/// (1, offset, factors), times the column's scale, plus noise. Each vector has a Gaussian
/// posterior. A covariance is listed as its lower triangle, row by row.
template <class T>
struct Posteriors {
  Matrix<T> covariances;       ///< A row per line.
  std::vector<double> noises;  ///< An entry's noise has the product of its two lines' for variance.
};

/// What a line is before any of its entries are seen.
struct LinePrior {
  std::vector<double> mean, covariance;
  double noise = 1;
  /// Each line's own noise is estimated as if it had twice so many more entries, with that noise.
  /// With 0, all lines share it.
  double noise_shape = 0;
};

/// `w` holds the rows' mean vectors, and `components` the columns' times their scales. The history
/// is the variational free energy per entry, which is minus the bound on the log evidence.
template <class T>
struct BayesianResult : CompletionResult<T> {
  std::vector<double> column_scales;
  Posteriors<T> rows, columns;
  LinePrior row_prior, column_prior;
};

/// Variational Bayes, with a full covariance per line. A weight divides its entry's noise variance,
/// after the weights have been scaled to a mean of one.
template <class T>
BayesianResult<T> fit_bayesian_completion(const Incomplete<T>& data,
                                          const BayesianOptions& options);

/// The parts of a result that new rows need.
template <class T>
struct BayesianModel {
  MatrixView<const T> components, column_covariances;
  std::vector<double> column_scales, column_noises;
  LinePrior row_prior;
};

template <class T>
struct BayesianRows : Posteriors<T> {
  Matrix<T> w;
};

/// Here weights are taken as they are.
template <class T>
BayesianRows<T> fit_bayesian_rows(const Incomplete<T>& data, const BayesianModel<T>& model,
                                  const RunOptions& run = {});

}  // namespace hottopixx
