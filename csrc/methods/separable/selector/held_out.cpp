#include "methods/separable/selector/held_out.hpp"

namespace hottopixx {

/// Of some regressors, which are centred on the training rows.
struct HeldOutSamples::Products {
  Factor<double> train, test;  ///< With the responses on either part, responses x regressors.
  Panel held_out;              ///< The regressors' values on the test rows.
  Matrix<double> gram = {};    ///< With each other, on the training rows.

  Products mixed_by(Run& run, MatrixView<const double> mix) const {
    return {mixed(run, train, mix), mixed(run, test, mix), mixed(run, held_out, mix)};
  }
};

Matrix<double> whitening(MatrixView<const double> gram, double ridge) {
  Matrix<double> damped(gram.rows, gram.rows);
  copy_entries(gram, damped);
  for (Index k = 0; k < gram.rows; ++k) damped(k, k) += ridge;
  Matrix<double> inverse = inverse_cholesky(damped, std::vector<double>(gram.rows, 1), 0);
  return inverse.rows > 0 ? std::move(inverse) : whitening(gram, 10 * ridge);
}

HeldOutSamples::HeldOutSamples(Run& run, Table& data, Table& responses, Index count)
    : run_(run), data_(data), responses_(responses), by_count_(count + 1) {
  // The least ridge only keeps rounding error in check, and the largest leaves just the means.
  constexpr int per_decade = 4, least_power = -10, largest_power = 2;
  for (int step = least_power * per_decade; step <= largest_power * per_decade; ++step)
    ridges_.push_back(static_cast<double>(data.samples()) *
                      std::pow(10, double(step) / per_decade));
  by_ridge_.resize(ridges_.size());
}

void HeldOutSamples::add(const Fold& fold, std::span<const Index> picks) {
  const Panel columns = data_.columns(picks), train = centred(columns, fold.train, fold.train);
  Products products = {responses_.cross(train),
                       {},
                       centred(columns, fold.test, fold.train),
                       exact_gram(run_, train)};
  products.test = responses_.cross(products.held_out);
  const std::vector<double> means = responses_.means(fold.train),
                            sums = column_sums(products.held_out);
  for (Index j = 0; j < products.test.rows; ++j) {
    for (Index k = 0; k < products.test.cols; ++k) products.test(j, k) -= means[j] * sums[k];
  }
  const auto own = &responses_ == &data_ ? picks : picks.first(0);
  ++folds_;
  add_by_ridge(products, own);
  add_by_count(products, own, responses_.energies(fold.test, means));
}

// Along the Gram matrix's eigenvectors, a ridge only scales each regressor's coefficients.
void HeldOutSamples::add_by_ridge(const Products& products, std::span<const Index> own) {
  const Eigenpairs pairs = eigenpairs(products.gram);
  const Products turned = products.mixed_by(run_, pairs.vectors);
  const Index count = products.gram.rows;
  std::vector<double> weights = responses_.weights, agreements(count), scales(count);
  for (const Index j : own) weights[j] = 0;
  Factor<double> weighted(turned.train.rows, count);
  for (Index j = 0; j < weighted.rows; ++j) {
    for (Index k = 0; k < count; ++k)
      agreements[k] += (weighted(j, k) = weights[j] * turned.train(j, k)) * turned.test(j, k);
  }
  const Matrix<double> overlaps = cross_gram<double>(run_, weighted, turned.train),
                       gram = exact_gram(run_, turned.held_out);
  for (std::size_t r = 0; r < ridges_.size(); ++r) {
    for (Index k = 0; k < count; ++k) scales[k] = 1 / (std::max(pairs.values[k], 0.0) + ridges_[r]);
    for (Index k = 0; k < count; ++k) {
      double term = -2 * agreements[k];
      for (Index l = 0; l < count; ++l) term += overlaps(k, l) * gram(k, l) * scales[l];
      by_ridge_[r] += scales[k] * term;
    }
  }
}

// After a triangular whitening, each further pick adds one term to every response's prediction.
void HeldOutSamples::add_by_count(const Products& products, std::span<const Index> own,
                                  std::span<const double> energies) {
  const Products white = products.mixed_by(run_, whitening(products.gram, ridge()).transposed());
  Matrix<double> upper = exact_gram(run_, white.held_out);
  for (Index k = 0; k < upper.rows; ++k) {
    for (Index l = 0; l < k; ++l) upper(l, k) += std::exchange(upper(k, l), 0);
  }
  const Factor<double> overlaps = mixed(run_, white.train, upper);
  Indices rebuilt_until(overlaps.rows, upper.rows);
  for (Index k = 0; k < std::ssize(own); ++k) rebuilt_until[own[k]] = k;
  for (Index j = 0; j < overlaps.rows; ++j) {
    double error = energies[j];
    by_count_[0] += responses_.weights[j] * error;
    for (Index k = 0; k < rebuilt_until[j]; ++k) {
      error += white.train(j, k) * (overlaps(j, k) - 2 * white.test(j, k));
      by_count_[k + 1] += responses_.weights[j] * std::max(error, 0.0);
    }
  }
}

double HeldOutSamples::ridge() const {
  return ridges_[std::ranges::min_element(by_ridge_) - by_ridge_.begin()];
}

std::vector<double> HeldOutSamples::errors() const {
  std::vector<double> errors(by_count_.begin() + 1, by_count_.end());
  for (double& error : errors)
    error = folds_ == 0 ? NAN : by_count_[0] > 0 ? std::sqrt(error / by_count_[0]) : 0;
  return errors;
}

}  // namespace hottopixx
