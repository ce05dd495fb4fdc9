#include "optim/spherical_clusters.hpp"

#include "kernels/kernels.hpp"
#include "linalg/factor_algebra.hpp"

namespace hottopixx {
namespace {

/// Greedy k-means++: of a few points drawn by their residuals, the one that explains the most.
Factor<double> seed_centres(Run& run, const Factor<double>& points, Index count) {
  constexpr Index trials = 6;  // More trials spread the centres better, at a product each.
  const Index width = points.row_stride;
  std::vector<double> energies(points.rows);
  for (Index j = 0; j < points.rows; ++j)
    energies[j] = kernels<double>().dot(width, points.row(j), points.row(j));
  std::vector<double> residuals = energies;
  Factor<double> centres(count, points.cols);
  for (Index c = 0; c < count && sum_of(residuals) > 0; ++c) {
    const Indices drawn = draw_by_size(residuals, trials, run.random()).indices;
    if (drawn.empty()) break;
    Matrix<double> left(std::ssize(drawn), points.rows);
    std::vector<double> totals(drawn.size());
    run.for_each(left.rows, [&](Index t) {
      for (Index j = 0; j < points.rows; ++j) {
        const double along =
            std::max(0.0, kernels<double>().dot(width, points.row(j), points.row(drawn[t])));
        left(t, j) =
            std::clamp(energies[j] - along * along / energies[drawn[t]], 0.0, residuals[j]);
      }
      totals[t] = std::reduce(left.row(t), left.row(t) + left.cols);
    });
    const Index best = std::ranges::min_element(totals) - totals.begin();
    std::copy_n(left.row(best), points.rows, residuals.begin());
    std::copy_n(points.row(drawn[best]), width, centres.row(c));
  }
  return centres;
}

}  // namespace

Factor<double> spherical_clusters(Run& run, const Factor<double>& points, Index count, int rounds) {
  Factor<double> centres = seed_centres(run, points, count), members;
  for (int round = 0; round < rounds; ++round) {
    for (Index c = 0; c < count; ++c) {
      const double length =
          std::sqrt(kernels<double>().dot(centres.cols, centres.row(c), centres.row(c)));
      for (double& entry : std::span(centres.row(c), centres.cols))
        entry = length > 0 ? entry / length : 0;
    }
    members = Factor<double>(points.rows, count);
    add_product<double>(run, 1, points, centres.transposed(), members);
    for (Index j = 0; j < members.rows; ++j) {
      const std::span row(members.row(j), count);
      const auto nearest = std::ranges::max_element(row);
      const double along = std::max(*nearest, 0.0);
      std::ranges::fill(row, 0);
      *nearest = along;
    }
    centres = Factor<double>(count, points.cols);
    add_product<double>(run, 1, members.transposed(), points, centres);
  }
  return members;
}

}  // namespace hottopixx
