// Matrix completion: a low-rank matrix, W · components, fitted to the entries that were observed.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "hottopixx/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/robust_loss.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

/// An entry is missing if it is NaN, or if sparse rows do not store it. Here a dense view may have
/// any strides. The solvers list the observed entries by row and by column, in memory of their own.
template <class T>
struct Incomplete {
  Block<T> entries;
  const T* weights = nullptr;  ///< Laid out as the values are. A weight of 0 hides its entry.
};

/// How residuals are computed. The choice changes a result only by rounding.
enum class Path {
  automatic,
  dense,   ///< By matrix products, on a copy of the whole matrix.
  sparse,  ///< Entry by entry, in time and memory that follow the observed entries.
};

/// Whether the loss measures each column in a scale of its own. By default it does if the columns'
/// spreads or noises differ, unless an option was given in the data's units. The factors are in the
/// data's units either way, and objectives and penalties are in those of the typical column.
using ScaleColumns = std::optional<bool>;

enum class CompletionSolver {
  automatic,  ///< als, with a short cut on clean data; or adm on noisy data without gaps.
  adm,        ///< The alternating direction method of Xu, Yin, Wen and Zhang.
  als,        ///< Exact nonnegative least squares, row by row and then column by column.
  mu,         ///< Multiplicative updates on the observed entries.
};

/// The objective is half the weighted squared error, plus for each factor F with n rows and the
/// mean row m, `ridge * (‖F‖² - 0.9 n ‖m‖²) / 2`. That pulls a row with few observations toward
/// the typical row, where a plain ridge would pull it toward zero.
struct NonnegativeCompletionOptions {
  Index n_components = 0;  ///< 0 chooses it on held-out entries.
  CompletionSolver solver = CompletionSolver::automatic;
  std::optional<double> ridge = {};  ///< By default chosen likewise, or 0 if nothing is missing.
  double tol = 2e-6;
  Index max_iter = 10000;
  Path path = Path::automatic;
  RunOptions run = {};
  ScaleColumns scale_columns = {};
};

enum class RankEstimation { none, increase, decrease };

struct LmafitOptions {
  /// The rank, or the most if it is estimated. 0 is all that the entries allow.
  Index n_components = 0;
  RankEstimation rank_estimation = RankEstimation::increase;
  double tol = 1e-5;
  Index max_iter = 5000;
  Path path = Path::automatic;
  RunOptions run = {};
  ScaleColumns scale_columns = {};
  /// Shrinks each singular value by what noise adds to it, which on exact data is nothing. Without
  /// this and the scales, the iterations are the paper's.
  bool shrinkage = true;
};

enum class FpcaVariant {
  continuation,  ///< Ma, Goldfarb and Chen's fixed-point continuation.
  svt,           ///< Cai, Candès and Shen's singular value thresholding.
};

struct FpcaOptions {
  Index n_components = 0;  ///< The most singular values to keep. 0 is all that the entries allow.
  FpcaVariant variant = FpcaVariant::continuation;
  /// The last weight of the nuclear norm. By default it is chosen on held-out entries, down to 1e-5
  /// of the observed entries' spectral norm. For `svt` it is the threshold, by default five times
  /// the full matrix's estimated norm.
  std::optional<double> penalty = {};
  double tol = 1e-7;
  Index max_iter = 10000;
  Path path = Path::automatic;
  RunOptions run = {};
  ScaleColumns scale_columns = {};
};

/// How a row's coefficients follow from its observed entries: by the loss plus
/// `(x - centre)' (ridge * I + precision) (x - centre) / 2`.
struct RowModel {
  bool is_nonnegative = false;
  double ridge = 0;
  std::vector<double> centre = {};  ///< Also the coefficients of a row with no observation.
  RobustLoss loss = RobustLoss::squared;
  double sigma = 0;
  double widest_sigma = 0;             ///< Where the search for a robust fit begins.
  std::vector<double> precision = {};  ///< rank x rank, or empty for zeros.
  std::vector<double> column_scales =
      {};  ///< A residual is divided by its column's. None are ones.
};

struct ImputationSummary : Summary {
  std::string_view solver;
  Index observed = 0;
  Index empty_rows = 0;  ///< These and the empty columns are given the mean of the others.
  Index empty_columns = 0;
  double held_out_error = std::numeric_limits<double>::quiet_NaN();  ///< Relative, if any were.
  /// The error on those entries over that of the columns' means, both in the columns' spreads.
  double error_over_means = std::numeric_limits<double>::quiet_NaN();
  /// The root mean squares of both errors on those entries, in the data's units.
  double held_out_rmse = std::numeric_limits<double>::quiet_NaN();
  double rmse_of_means = std::numeric_limits<double>::quiet_NaN();
  /// The highest ratio of those errors in any column that has enough of the entries.
  double worst_over_means = std::numeric_limits<double>::quiet_NaN();
};

struct CompletionSummary : ImputationSummary {
  /// The norm of the (projected) gradient, over that of the gradient's term from the data.
  double kkt_residual = 0;
};

template <class T>
struct CompletionResult {
  Matrix<T> w;                ///< samples x rank
  Matrix<T> components;       ///< rank x features
  double relative_error = 0;  ///< On the observed entries.
  RowModel row_model;
  CompletionSummary summary;
};

/// `T` is float or double. Both factors are exactly nonnegative; the data need not be.
template <class T>
CompletionResult<T> fit_nonnegative_completion(const Incomplete<T>& data,
                                               const NonnegativeCompletionOptions& options);

/// Wen, Yin and Zhang's alternating least squares with over-relaxation.
template <class T>
CompletionResult<T> fit_lmafit(const Incomplete<T>& data, const LmafitOptions& options);

/// Nuclear-norm minimisation, by shrinking singular values.
template <class T>
CompletionResult<T> fit_fpca(const Incomplete<T>& data, const FpcaOptions& options);

/// The rows of W for new samples.
template <class T>
Matrix<T> fit_rows(const Incomplete<T>& data, std::type_identity_t<MatrixView<const T>> components,
                   const RowModel& model, const RunOptions& run = {});

}  // namespace hottopixx
