// Subspace iteration, on matrices that are known by their products alone.
#pragma once

#include <functional>

#include "linalg/factor_algebra.hpp"

namespace hottopixx {

/// Gives the product of some matrix with a factor.
template <class T>
using Operator = std::function<Factor<T>(const Factor<T>&)>;

template <class T>
struct Subspace {
  Factor<T> basis;  ///< Its columns are orthonormal.
  Factor<T> image;  ///< The operator's product with the basis, which spans the next subspace.
};

/// One step of subspace iteration, from the span of some columns.
template <class T>
Subspace<T> subspace_step(Run& run, const Factor<T>& spanning,
                          const std::type_identity_t<Operator<T>>& times) {
  Factor<T> basis = orthonormalized(run, spanning);
  Factor<T> image = times(basis);
  return {std::move(basis), std::move(image)};
}

/// Estimates the `rank` leading eigenvectors of a semidefinite matrix of that side, from a random
/// start and `iterations` + 1 products.
template <class T>
Factor<T> leading_eigenvectors(Run& run, const Operator<T>& times, Index side, Index rank,
                               int iterations) {
  constexpr Index least_oversampling = 4;  // Spare columns speed up the last of those wanted.
  const Index size = std::min(side, Factor<T>::width_for(rank + least_oversampling));
  Subspace<T> subspace = {{}, times(random_factor<T>(run.random(), side, size, -0.5, 0.5))};
  for (int iteration = 0; iteration < iterations; ++iteration) {
    subspace.basis = {};
    subspace = subspace_step(run, subspace.image, times);
  }
  Matrix<double> reduced(size, size);
  copy_entries(cross_gram<T>(run, subspace.basis, subspace.image), reduced);
  return mixed(run, subspace.basis, eigenpairs(reduced).vectors.slice_cols({0, rank}));
}

}  // namespace hottopixx
