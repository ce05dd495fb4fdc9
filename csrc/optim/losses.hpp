// Losses and penalties. A loss works on arrays of entries, and does not know whether they come from
// a matrix or a tensor.
#pragma once

#include <span>

#include "kernels/kernels.hpp"

namespace hottopixx {

/// The penalty is l1 times the sum of a nonnegative factor, plus l2 times half its squared norm.
struct Penalty {
  template <class T>
  double of(MatrixView<T> factor) const {
    if (l1 == 0 && l2 == 0) return 0;
    double sum = 0;
    for (const double x : std::span(factor.data, factor.rows * factor.row_stride))
      sum += x * (l1 + l2 * x / 2);
    return sum;
  }

  double l1 = 0;
  double l2 = 0;
};

/// Half the squared error, without the residual: from ‖X‖², the inner product of X with the model,
/// and the model's own squared norm. Rounding could make that negative.
inline double half_squared_error(double energy, double matched, double fitted) {
  return std::max(0.0, (energy + fitted) / 2 - matched);
}

/// The β-divergence: Frobenius's loss for 2, Kullback-Leibler for 1 and Itakura-Saito for 0.
template <class T>
struct BetaDivergence {
  /// With p the fitted values, `ratios` become x * p^(β-2) and `fitted` become p^(β-1): the two
  /// parts of the gradient. Returns the divergence if `with_loss`.
  double split_gradient(Index n, const T* x, T* fitted, T* ratios, bool with_loss) const {
    return kernels<T>().beta_terms(n, beta, floor, with_loss, x, fitted, ratios);
  }

  /// The power of a multiplicative update's ratio with which the divergence cannot rise.
  T update_exponent() const { return beta < 1 ? 1 / (2 - beta) : beta > 2 ? 1 / (beta - 1) : 1; }

  T beta;
  T floor;  ///< A fitted value counts as at least this.
};

inline LossSums& operator+=(LossSums& sums, const LossSums& more) {
  return sums = {sums.loss + more.loss, sums.weight + more.weight,
                 sums.slope_energy + more.slope_energy};
}

/// A robust loss at one scale.
struct ScaledLoss {
  /// `slopes` become the derivatives at the residuals, and may be the same array. A residual of NaN
  /// counts for nothing, and no `weights` are ones.
  template <class T>
  LossSums differentiate(Index n, const T* residuals, T* slopes,
                         const std::type_identity_t<T>* weights = nullptr) const {
    return kernels<T>().robust_terms(n, kind, static_cast<T>(sigma), residuals, weights, slopes);
  }

  /// Gives the weights of reweighted least squares: each slope over its residual.
  template <class T>
  void reweigh(Index n, const T* residuals, T* weights) const {
    differentiate(n, residuals, weights);
    for (Index k = 0; k < n; ++k) weights[k] = residuals[k] == 0 ? 1 : weights[k] / residuals[k];
  }

  RobustLoss kind = RobustLoss::squared;
  double sigma = 1;
};

}  // namespace hottopixx
