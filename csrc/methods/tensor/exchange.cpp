// Leaving the commonest local minimum of CP, in which two components share one pattern of the data
// and another pattern has none.
#include "linalg/dense.hpp"
#include "methods/tensor/problem.hpp"

namespace hottopixx {
namespace {

struct Weakest {
  Index component = 0;
  double cost = HUGE_VAL;  ///< The squared error rises by this without it.
};

/// Least squares on one mode's factor can make up for a component as far as the others span it.
Weakest weakest_component(const CpProblem& problem, const ModeFactors& factors) {
  constexpr double ridge = 1e-8;  // Two equal components must not make the matrix singular.
  Weakest weakest;
  for (Index n = 0; n < factors.order(); ++n) {
    Matrix<double> hessian = problem.hessian(n);
    for (Index k = 0; k < hessian.rows; ++k) hessian(k, k) = hessian(k, k) * (1 + ridge) + 1e-100;
    const Matrix<double> inverse = invert_positive_definite(hessian);
    for (Index k = 0; k < inverse.rows; ++k) {
      if (const double cost = problem.gram(n)(k, k) / inverse(k, k); cost < weakest.cost)
        weakest = {k, cost};
    }
  }
  return weakest;
}

/// Some rank-one terms, which are fitted to the residual side by side. They stand beside the model
/// as further components, too small to disturb what it gives the gaps.
class Candidates {
 public:
  static constexpr Index count = 8;  // One that starts badly may end at a minor pattern.

  Candidates(CpProblem& problem, const ModeFactors& model)
      : problem_(problem), rank_(model.cols), all_(problem.shape, rank_ + count), weights_(count) {
    copy_entries(model, all_);
    for (Index i = 0; i < all_.rows; ++i) {
      // Skewed draws set the candidates apart.
      for (Index c = 0; c < count; ++c)
        all_(i, rank_ + c) = length * std::pow(problem.run.random().uniform(), 4);
    }
  }

  /// A round of the nonnegative power method.
  void improve() {
    const Range model = {0, rank_}, own = {rank_, rank_ + count};
    const double unit = std::pow(length, all_.order() - 1);
    for (Index n = 0; n < all_.order(); ++n) {
      Factor<double> product(problem_.shape[n], all_.cols);
      problem_.tensor->product(n, all_, product);
      Matrix<double> overlaps(rank_, count);
      std::fill_n(overlaps.data, rank_ * count, 1.0);
      for (Index m = 0; m < all_.order(); ++m) {
        if (m == n) continue;
        const Matrix<double> gram = cross_gram<double>(
            problem_.run, all_.modes[m].slice_cols(model), all_.modes[m].slice_cols(own));
        for (Index e = 0; e < rank_ * count; ++e) overlaps.data[e] *= gram.data[e];
      }
      add_product<double>(problem_.run, -1, all_.modes[n].slice_cols(model), overlaps,
                          product.slice_cols(own));
      for (Index c = 0; c < count; ++c) {
        double squares = 0;
        for (Index i = 0; i < product.rows; ++i) {
          double& entry = product(i, rank_ + c);
          entry = problem_.rules[n].is_nonnegative ? std::max(entry / unit, 0.0) : entry / unit;
          squares += entry * entry;
        }
        weights_[c] = std::sqrt(squares);
        for (Index i = 0; i < product.rows && squares > 0; ++i)
          all_.modes[n](i, rank_ + c) = length * product(i, rank_ + c) / weights_[c];
      }
    }
  }

  /// The best of them would lower the squared error by this.
  double gain() const { return std::pow(std::ranges::max(weights_), 2); }

  void copy_best(Index component, ModeFactors& factors) const {
    const Index best = best_of(weights_);
    const double scale = std::pow(weights_[best], 1 / static_cast<double>(all_.order())) / length;
    for (Index i = 0; i < factors.rows; ++i) factors(i, component) = scale * all_(i, rank_ + best);
  }

 private:
  static constexpr double length = 1e-6;  // Each column has it. The tensor's norm is one.

  CpProblem& problem_;
  Index rank_;
  ModeFactors all_;
  std::vector<double> weights_;
};

}  // namespace

bool exchange_weakest(CpProblem& problem, ModeFactors& factors, double objective) {
  // Noise has rank-one terms too, and one that is so small a part of the error is not worth a
  // refit.
  constexpr double worthwhile = 0.02;
  constexpr int rounds = 5;  // A pattern that matters stands out after a few.
  problem.update_grams(factors);
  const Weakest weakest = weakest_component(problem, factors);
  const double squares = 2 * objective;
  constexpr double exact = 1e-7;  // A smaller squared error is that of the stopping rule.
  // The refit moves all the modes, and makes up for more of the loss than one mode alone does.
  const double cost = weakest.cost / 4;
  if (cost >= squares || squares <= exact) return false;
  Candidates candidates(problem, factors);
  for (int round = 0; round < rounds; ++round) candidates.improve();
  if (!(candidates.gain() > std::max(cost, worthwhile * squares))) return false;
  candidates.copy_best(weakest.component, factors);
  return true;
}

}  // namespace hottopixx
