// Chow, Ito and Zou's sparse, nearly orthogonal factorizations, and their multilevel analysis.
#pragma once

#include <optional>
#include <span>

#include "hottopixx/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

/// With Y the data over `unit`, and V nonnegative with columns of unit length, the objective is
/// `‖Y - A V'‖² + alpha ‖A‖₁ + nu ‖V‖₁ + gamma ‖V'V - I‖₁`.
struct OrthogonalOptions {
  Index n_components = 0;  ///< 0 is what `rank_rule` gives.
  double alpha = 0.05;
  double nu = 0.02;
  double gamma = 0.45;
  /// By default the largest size of an entry, or twice their root mean square if that is less.
  std::optional<double> unit = {};
  std::optional<bool> is_signed = {};  ///< A may be negative. By default, if the data is anywhere.
  double tol = 1e-4;                   ///< 0 runs all `max_iter` iterations.
  Index max_iter = 1000;
  RunOptions run = {};
};

struct OrthogonalSummary : Summary {
  /// The norm of what violates the optimality system, over that of its term from the data.
  double optimality = 0;
  Index safeguarded = 0;  ///< Rows, over all half steps, whose Newton steps did not converge.
};

template <class T>
struct OrthogonalResult {
  Matrix<T> w;           ///< A in the data's units, samples x rank. Its columns fall in length.
  Matrix<T> components;  ///< V', rank x features.
  double unit = 1;
  bool is_signed = false;
  double relative_error = 0;
  OrthogonalSummary summary;
};

/// The semismooth Newton method on primal-dual active sets. `T` is float or double.
/// `start` is components to begin from.
template <class T>
OrthogonalResult<T> fit_orthogonal_nmf(const BlockSource<T>& data, const OrthogonalOptions& options,
                                       std::type_identity_t<MatrixView<const T>> start = {});

/// The best W for given components. The options need the fit's `unit` and `is_signed`.
template <class T>
Matrix<T> transform_orthogonal_nmf(const BlockSource<T>& data,
                                   std::type_identity_t<MatrixView<const T>> components,
                                   const OrthogonalOptions& options);

/// Y ≈ U S V'. The columns of U and V are nonnegative and have unit length.
template <class T>
struct TriFactorizationResult {
  Matrix<T> u, s, v;
  double peak = 0;  ///< The largest size of an entry of the data.
  double relative_error = 0;
  OrthogonalSummary summary;  ///< Of the two stages together.
};

/// Factors Y as A V', and then A' as S' U'.
template <class T>
TriFactorizationResult<T> fit_trifactorization(const BlockSource<T>& data,
                                               const OrthogonalOptions& options);

/// The paper's rank for an image at a level, which is 0 for the image itself.
Index rank_rule(Index height, Index width, Index level = 0, Index ratio = 2, double constant = 3.5);

struct MultilevelOptions {
  Index n_levels = 0;  ///< 0 goes on while the shorter side is above `ratio` cubed.
  Index ratio = 2;     ///< Of the sides from level to level.
  double rank_constant = 3.5;
  /// Its rank, if it has one, holds for all the levels.
  OrthogonalOptions factorization = {.tol = 1e-3};
};

/// The tri-factorization of each level, finest first. A pixel of a coarser level is the mean of a
/// block, which is smaller at the far edges. A pixel's channels lie side by side in a row.
template <class T>
std::vector<TriFactorizationResult<T>> fit_multilevel(MatrixView<const T> image, Index channels,
                                                      const MultilevelOptions& options);

}  // namespace hottopixx
