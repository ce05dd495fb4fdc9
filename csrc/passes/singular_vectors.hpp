// The leading right singular vectors of the data, from products with X'X.
#pragma once

#include "passes/executor.hpp"

namespace hottopixx {

/// Gives `scale` * X'X * basis.
template <class T>
struct NormalProduct {
  static constexpr std::string_view name = "normal";
  static constexpr bool has_state = false;

  MatrixView<const T> basis;  ///< It is a factor.
  double scale;

  auto request() { return std::tie(basis, scale); }
  void run(Part<T>& part, Factor<T>& product) const;
  Factor<T> blank(Index features) const { return {features, basis.cols}; }
  auto sums(Factor<T>& product) const { return std::tie(product); }
};

/// Estimates the `rank` leading right singular vectors, features x rank. It takes `iterations` + 1
/// passes, and keeps nothing per sample. `energy` is ‖X‖².
template <class T>
Factor<T> right_singular_vectors(Executor<T>& passes, double energy, Index rank, int iterations);

}  // namespace hottopixx
