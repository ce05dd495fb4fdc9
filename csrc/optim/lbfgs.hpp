// Limited-memory BFGS over x >= 0.
#pragma once

#include <deque>
#include <span>

#include "runtime/run.hpp"

namespace hottopixx {

/// The variables at their bound with an outward gradient are held, the two-loop recursion gives a
/// direction for the others, and the line search follows its projection. That takes the place of
/// L-BFGS-B's Cauchy point and subspace step, and costs four vector operations a pair.
class BoundedLbfgs {
 public:
  class Problem {
   public:
    virtual ~Problem() = default;

    /// The objective at the x that the optimiser was given, as that is now.
    virtual double evaluate(std::span<double> gradient) = 0;

    /// Multiplies by a positive definite guess at the inverse Hessian.
    virtual void precondition(std::span<double> vector) = 0;
  };

  /// It moves `x` in place. `first_step` is a cautious multiple of the preconditioned gradient.
  BoundedLbfgs(Run& run, Problem& problem, std::span<double> x, Index memory, double first_step);

  /// False if not even the gradient's own direction descends, which only rounding can cause.
  bool step();

  /// Changes variables to x ∘ scales, and brings the pairs along. The problem is evaluated anew.
  void rescale(std::span<const double> scales);

  double value() const { return value_; }
  std::span<const double> gradient() const { return gradient_; }

 private:
  using Vector = std::vector<double>;
  struct Pair {
    Vector step, change;
    double curvature;
  };

  void find_direction();
  bool search();
  void remember();
  void hold_active(Vector& vector) const;
  double dot(const Vector& a, const Vector& b) const;
  void add(double multiple, const Vector& from, Vector& to) const;

  Run& run_;
  Problem& problem_;
  std::span<double> x_;
  Index memory_;
  double first_step_;
  Vector gradient_, direction_;
  Pair next_;  // During a search, x and the gradient as they were.
  std::deque<Pair> pairs_;
  double value_;
};

}  // namespace hottopixx
