// Low-rank recovery from entries, or other measurements, of which many may be grossly wrong.
#pragma once

#include "hottopixx/completion.hpp"
#include "hottopixx/robust_loss.hpp"

namespace hottopixx {

enum class Thresholding {
  automatic,  ///< hard for a rank alone, firm if the rank, σ and penalty are free, and else soft.
  hard,       ///< Keeps the `n_components` largest singular values.
  soft,       ///< Shrinks them all, for a penalty on the nuclear norm.
  firm,       ///< Drops the small ones, keeps the large ones whole, and shrinks those between.
};

enum class SigmaRule {
  /// From the data's spread down to the widest σ that loses little precision on the residuals.
  automatic,
  fixed,
  /// The paper's Assumption 1: the residuals' norm over √(2 (1 - β)), but at least `sigma`.
  schedule,
};

struct RobustCompletionOptions {
  Index n_components = 0;  ///< For soft thresholding the most, where 0 is no limit.
  Thresholding thresholding = Thresholding::automatic;
  RobustLoss loss = RobustLoss::correntropy;
  SigmaRule sigma_rule = SigmaRule::automatic;
  double sigma = 0;
  double schedule_beta = 0.99;
  /// The weight of the nuclear norm. By default it follows the size of the gradient's noise.
  std::optional<double> penalty = {};
  /// A fixed step, as a multiple of the longest that is always safe. By default, a line search.
  std::optional<double> step = {};
  /// By default it follows the rank and the inliers. 0 gives the paper's iterations.
  std::optional<double> momentum = {};
  double tol = 2e-3;
  Index max_iter = 1000;
  Path path = Path::automatic;
  RunOptions run = {};
  ScaleColumns scale_columns = {};
};

struct RobustPcaOptions {
  Index n_components = 0;  ///< The most singular values to keep. 0 is no limit.
  /// The weight of the outliers' l1 norm, beside a nuclear norm of weight one. By default it is one
  /// over the root of the longer side times the share of observed entries.
  std::optional<double> penalty = {};
  double tol = 1e-7;
  Index max_iter = 1000;
  Path path = Path::automatic;
  RunOptions run = {};
  ScaleColumns scale_columns = false;  ///< The program is stated in the data's units.
};

struct RobustSummary : ImputationSummary {
  double sigma = 0;    ///< As it was last. For robust PCA, the largest residual of an inlier.
  double penalty = 0;  ///< Likewise; 0 for hard thresholding.
  Index rejected_rows =
      0;  ///< These and the columns lost far more of their entries than the others.
  Index rejected_columns = 0;
};

template <class T>
struct RobustResult {
  Matrix<T> w;           ///< samples x rank
  Matrix<T> components;  ///< rank x features
  /// These two have an entry per entry of dense data, row by row, per stored entry of sparse data,
  /// or per measurement. Both are zero at the gaps.
  Buffer<T> weights;          ///< From one for an entry that is believed, to zero.
  Buffer<T> outliers;         ///< The part of its residual that was rejected.
  double relative_error = 0;  ///< On the observed entries, outliers and all.
  RowModel row_model;
  RobustSummary summary;
};

/// Yang, Feng and Suykens's gradient descent with thresholding. `T` is float or double.
template <class T>
RobustResult<T> fit_robust_completion(const Incomplete<T>& data,
                                      const RobustCompletionOptions& options);

/// Linear measurements of a rows x cols matrix, whose entries are listed row by row.
struct LinearMeasurements {
  using Map = std::function<void(std::span<const double> from, std::span<double> to)>;

  Index rows = 0;
  Index cols = 0;
  std::span<const double> values;  ///< NaN for one that is missing.
  Map forward;                     ///< From a matrix to its measurements.
  Map adjoint;
};

/// The same method for the affine problem. The maps are called on the calling thread.
RobustResult<double> fit_robust_recovery(const LinearMeasurements& data,
                                         const RobustCompletionOptions& options);

/// Candès, Li, Ma and Wright's principal component pursuit, by alternating directions.
template <class T>
RobustResult<T> fit_robust_pca(const Incomplete<T>& data, const RobustPcaOptions& options);

}  // namespace hottopixx
