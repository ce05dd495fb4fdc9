// Nonnegative matrix factorization: X ≈ W · H with both factors free.
#pragma once

#include "hottopixx/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

enum class NmfSolver {
  automatic,  ///< hals for the Frobenius loss, and mu for the others.
  hals,       ///< Coordinate descent with repeated sweeps and extrapolation. Frobenius only.
  mu,         ///< Multiplicative updates.
  als,        ///< Unconstrained least squares, clipped at zero. Frobenius only.
};

enum class NmfInit {
  /// nndsvd. For hals on sparse data it has spare components, of which a short fit to an excerpt
  /// keeps the best. For mu it has small values for its zeros. random if the rank is above a side.
  automatic,
  nndsvd,    ///< The positive or negative parts of the leading singular vectors.
  nndsvda,   ///< The same, with the data's mean for zeros.
  nndsvdar,  ///< The same, with small random values for zeros.
  random,
  anchors,  ///< The separable factorization that Hottopixx finds.
};

/// The objective is scikit-learn's: the beta-divergence, plus for each factor F
/// `count * alpha * (l1_ratio * ‖F‖₁ + (1 - l1_ratio) * ‖F‖² / 2)`, where the count is that of the
/// features for W and that of the samples for H.
struct NmfOptions {
  Index n_components = 0;
  NmfInit init = NmfInit::automatic;
  NmfSolver solver = NmfSolver::automatic;
  double beta_loss = 2;  ///< 2 is Frobenius, 1 Kullback-Leibler and 0 Itakura-Saito.
  double tol = 1e-4;     ///< 0 runs all `max_iter` iterations.
  Index max_iter = 200;
  double alpha_w = 0;
  double alpha_h = 0;
  double l1_ratio = 0;
  bool shuffle = false;  ///< hals takes the coordinates in a new random order each time.
  RunOptions run = {};
};

template <class T>
struct NmfResult {
  Matrix<T> w;                      ///< samples x n_components
  Matrix<T> components;             ///< H, n_components x features.
  double reconstruction_error = 0;  ///< The root of twice the divergence.
  double relative_error = 0;        ///< In the Frobenius norm.
  double objective = 0;
  Summary summary;
};

/// A start of the caller's own, in place of `options.init`.
template <class T>
struct NmfStart {
  MatrixView<const T> w = {};
  MatrixView<const T> components = {};
};

/// `T` is float or double.
template <class T>
NmfResult<T> fit_nmf(const BlockSource<T>& data, const NmfOptions& options,
                     const std::type_identity_t<NmfStart<T>>& start = {});

/// The best W for given components: exactly for the Frobenius loss, and otherwise to `tol` in at
/// most `max_iter` steps. The summary's stop reason says which of the two ended it.
template <class T>
Matrix<T> transform_nmf(const BlockSource<T>& data,
                        std::type_identity_t<MatrixView<const T>> components,
                        const NmfOptions& options, Summary& summary);

template <class T>
Matrix<T> transform_nmf(const BlockSource<T>& data,
                        std::type_identity_t<MatrixView<const T>> components,
                        const NmfOptions& options) {
  Summary unused;
  return transform_nmf(data, components, options, unused);
}

}  // namespace hottopixx
