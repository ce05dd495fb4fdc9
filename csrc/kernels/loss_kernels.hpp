// The kernels that turn residuals into losses and slopes, for kernels.cpp.
#pragma once

#include "kernels/elementary.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

template <class T>
double weigh(Index n, const T* weights, T* z) {
  Sum<T> squares;
  for_lanes<width<T>>(n, [&](auto at) {
    const auto residual = at(z), weighted = weights ? at(weights) * residual : residual;
    squares += weighted * residual;
    at.store(z, weighted);
  });
  return squares.total();
}

template <class T>
double beta_terms(Index n, T beta, T floor, bool with_loss, const T* x, T* fitted, T* ratios) {
  Sum<T> loss;
  for_lanes<width<T>>(n, [&]<int N>(Lanes<N> at) {
    using Math = Elementary<T, N>;
    const Vector<T, N> zero = {}, data = at(x), exact = at(fitted);
    const auto p = exact > floor ? exact : zero + floor, share = data / p;
    const auto log_share = [&] { return Math::log(share > T(1e-37) ? share : zero + 1); };
    auto power = zero + 1;
    if (beta == 2) {
      power = p;
      loss += (data - exact) * (data - exact) / 2;
    } else if (beta == 1) {
      if (with_loss) loss += data * log_share() - data + exact;
    } else if (beta == 0) {
      power = 1 / p;
      if (with_loss) loss += share - log_share() - 1;
    } else {
      power = Math::exp((beta - 1) * Math::log(p));
      if (with_loss) {
        const auto raised = share > T(1e-37) ? Math::exp(beta * log_share()) : zero;
        const auto weight = exact > 0 || data > 0 ? power * p : zero;
        loss += weight * (raised + (beta - 1) - beta * share) / (beta * (beta - 1));
      }
    }
    at.store(ratios, share * power);
    at.store(fitted, power);
  });
  return loss.total();
}

/// The loss of residuals t, and in `weight` its slope over t.
template <RobustLoss Loss, class T, int N>
Vector<T, N> robust_loss(Vector<T, N> t, T sigma, Vector<T, N>& weight) {
  using Math = Elementary<T, N>;
  const Vector<T, N> one = Vector<T, N>{} + 1, scaled = t * (1 / sigma), u = scaled * scaled;
  if constexpr (Loss == RobustLoss::correntropy) {
    const auto fall = Math::expm1(-u);
    weight = 1 + fall;
    return fall * (-sigma * sigma / 2);
  } else if constexpr (Loss == RobustLoss::cauchy) {
    const auto sum = u < T(1e30) ? 1 + u : one * T(1e30), lost = u < 1 ? u - (sum - 1) : 0 * one;
    weight = 1 / sum;
    return (Math::log(sum) + lost * weight) * (sigma * sigma / 2);
  } else if constexpr (Loss == RobustLoss::huber) {
    const auto size = t < 0 ? -t : t, capped = size < sigma ? size : one * sigma;
    weight = size < sigma ? one : sigma / size;
    return capped * (size - capped / 2);
  } else {
    weight = one;
    return t * t / 2;
  }
}

template <RobustLoss Loss, class T>
[[gnu::flatten]] LossSums robust_terms_of(Index n, T sigma, const T* residuals, const T* weights,
                                          T* slopes) {
  Sum<T> loss, total_weight, energy;
  for_lanes<width<T>>(n, [&]<int N>(Lanes<N> at) {
    const Vector<T, N> zero = {}, given = at(residuals), t = given == given ? given : zero;
    const auto counted = given == given ? (weights ? at(weights) : zero + 1) : zero;
    Vector<T, N> weight;
    loss += counted * robust_loss<Loss, T, N>(t, sigma, weight);
    const auto slope = counted * weight * t;
    total_weight += counted * weight;
    energy += slope * slope;
    at.store(slopes, slope);
  });
  return {loss.total(), total_weight.total(), energy.total()};
}

template <class T>
LossSums robust_terms(Index n, RobustLoss loss, T sigma, const T* residuals, const T* weights,
                      T* slopes) {
  using enum RobustLoss;
  const auto terms = loss == correntropy ? robust_terms_of<correntropy, T>
                     : loss == cauchy    ? robust_terms_of<cauchy, T>
                     : loss == huber     ? robust_terms_of<huber, T>
                                         : robust_terms_of<squared, T>;
  return terms(n, sigma, residuals, weights, slopes);
}

template <class T>
void damp(Index n, const T* knees, T* x) {
  for_lanes<width<T>>(n, [=]<int N>(Lanes<N> at) {
    const auto log = Elementary<T, N>::log;
    const Vector<T, N> step = 1 / at(knees), damped = log(1 + at(x) * step) / log(1 + step);
    at.store(x, at(x) == 1 ? at(x) : damped);
  });
}

}  // namespace
}  // namespace hottopixx::HOTTOPIXX_LEVEL
