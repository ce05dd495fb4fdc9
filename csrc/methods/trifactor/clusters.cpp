#include "methods/trifactor/clusters.hpp"

#include "linalg/factor_algebra.hpp"
#include "optim/spherical_clusters.hpp"
#include "passes/singular_vectors.hpp"

namespace hottopixx {
namespace {

/// Rows with nearly the lengths and angles of the data's columns, over ‖X‖.
template <class T>
Factor<double> sketch_features(Run& run, Executor<T>& passes, double energy, Index rank) {
  constexpr int subspace_iterations = 2;  // The clusters need only rough directions.
  const Factor<T> vectors = right_singular_vectors(
      passes, energy, std::min(rank, passes.local.data.features()), subspace_iterations);
  const double norm = energy > 0 ? std::sqrt(energy) : 1;
  const Matrix<T> squares =
      cross_gram<T>(run, vectors, passes(NormalProduct<T>{vectors, 1 / norm}));
  Factor<double> points(vectors.rows, vectors.cols);
  for (Index j = 0; j < points.rows; ++j) {
    for (Index k = 0; k < points.cols; ++k)
      points(j, k) = vectors(j, k) * std::sqrt(std::max(0.0, squares(k, k) / norm));
  }
  return points;
}

}  // namespace

template <class T>
Factor<T> feature_clusters(Run& run, Executor<T>& passes, double energy, Index rank) {
  constexpr int rounds = 8;  // The fit itself goes on from where these end.
  const Factor<double> points = sketch_features(run, passes, energy, rank);
  const Factor<double> members = spherical_clusters(run, points, rank, rounds);
  Factor<T> start(members.rows, rank);
  copy_entries(members, start);
  return start;
}

template Factor<float> feature_clusters(Run&, Executor<float>&, double, Index);
template Factor<double> feature_clusters(Run&, Executor<double>&, double, Index);

}  // namespace hottopixx
