#include "methods/catalogue/sample.hpp"

#include "kernels/kernels.hpp"
#include "optim/active_set.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

/// So much of the mean count is expected of any feature, so that a stray count is not impossible.
constexpr double background = 1e-5;

}  // namespace

Catalogue::Catalogue(MatrixView<const double> given, bool is_for_counts)
    : is_poisson(is_for_counts), rows(given.rows, given.cols), sizes(given.rows) {
  for (Index k = 0; k < rows.rows; ++k) {
    for (Index j = 0; j < rows.cols; ++j) {
      const double entry = given(k, j);
      require(std::isfinite(entry) && (entry >= 0 || !is_poisson), "catalogue[", k, ", ", j,
              "] is ", entry, ", but must be finite, and for counts not negative");
      sizes[k] = is_poisson ? sizes[k] + entry : std::hypot(sizes[k], entry);
    }
    for (Index j = 0; j < rows.cols && sizes[k] > 0; ++j) rows(k, j) = given(k, j) / sizes[k];
  }
}

Sample::Sample(const Catalogue& known, std::vector<double> observed)
    : catalogue(known), values(std::move(observed)), size(known.is_poisson ? sum_of(values) : 1) {}

std::vector<double> Sample::precisions(const SubsetFit& at) const {
  // A fit that expects next to nothing where there is a count must not weigh that without limit.
  constexpr double least_share = 0.01;
  std::vector<double> found(values.size(), 1);
  for (std::size_t j = 0; j < found.size() && catalogue.is_poisson; ++j)
    found[j] = 1 / std::max(at.fitted[j], least_share * values[j]);
  return found;
}

Matrix<double> Sample::products(std::span<const Index> some, std::span<const Index> others,
                                std::span<const double> precisions) const {
  const Index features = catalogue.rows.cols;
  const bool is_square = some.data() == others.data();
  Matrix<double> found(std::ssize(some), std::ssize(others));
  std::vector<double> weighted(features);
  for (Index a = 0; a < found.rows; ++a) {
    std::transform(precisions.begin(), precisions.end(), catalogue.rows.row(some[a]),
                   weighted.begin(), std::multiplies());
    for (Index b = is_square ? a : 0; b < found.cols; ++b) {
      found(a, b) = kernels<double>().dot(features, weighted.data(), catalogue.rows.row(others[b]));
      if (is_square) found(b, a) = found(a, b);
    }
  }
  return found;
}

std::vector<double> Sample::least_squares(std::span<const Index> members,
                                          std::span<const double> precisions) const {
  Matrix<double> gram = products(members, members, precisions);
  std::vector<double> weighted(values.size()), scales, targets, weights(members.size());
  std::ranges::transform(values, precisions, weighted.begin(), std::multiplies());
  for (Index a = 0; a < gram.rows; ++a) {
    scales.push_back(1 / std::sqrt(gram(a, a)));
    targets.push_back(scales[a] * kernels<double>().dot(std::ssize(values), weighted.data(),
                                                        catalogue.rows.row(members[a])));
  }
  for (Index a = 0; a < gram.rows; ++a) {
    for (Index b = 0; b < gram.cols; ++b) gram(a, b) *= scales[a] * scales[b];
  }
  if (gram.rows > 0) ActiveSet(gram).solve(targets.data(), weights.data());
  std::ranges::transform(weights, scales, weights.begin(), std::multiplies());
  return weights;
}

void Sample::evaluate(SubsetFit& fit) const {
  const Index features = std::ssize(values);
  fit.fitted.assign(features,
                    catalogue.is_poisson * background * size / static_cast<double>(features));
  for (std::size_t a = 0; a < fit.members.size(); ++a)
    kernels<double>().axpy(features, fit.weights[a], catalogue.rows.row(fit.members[a]),
                           fit.fitted.data());
  fit.deviance = 0;
  for (Index j = 0; j < features; ++j) {
    const double x = values[j], mean = fit.fitted[j];
    fit.deviance += catalogue.is_poisson ? 2 * ((x > 0 ? x * std::log(x / mean) : 0) - x + mean)
                                         : (x - mean) * (x - mean);
  }
}

/// For counts it is Fisher's scoring: least squares with the last fit's variances, and a shorter
/// step if that overshoots.
SubsetFit Sample::fit(Indices members, const SubsetFit* near) const {
  constexpr int most_steps = 20, most_halvings = 6;
  constexpr double settled = 0.01;  // Choices turn on differences of about one in the deviance.
  SubsetFit best = {std::move(members)};
  if (!near) {
    for (const double count : values)
      best.fitted.push_back(count + size / static_cast<double>(values.size()));
  }
  best.weights = least_squares(best.members, precisions(near ? *near : best));
  evaluate(best);
  for (int step = 0; step < most_steps && catalogue.is_poisson; ++step) {
    SubsetFit next = {best.members, least_squares(best.members, precisions(best))};
    evaluate(next);
    for (int halving = 0; halving < most_halvings && next.deviance > best.deviance + settled;
         ++halving) {
      std::ranges::transform(next.weights, best.weights, next.weights.begin(),
                             [](double a, double b) { return (a + b) / 2; });
      evaluate(next);
    }
    const double gain = best.deviance - next.deviance;
    if (gain > 0) best = std::move(next);
    if (gain < settled) break;
  }
  return best;
}

}  // namespace hottopixx
