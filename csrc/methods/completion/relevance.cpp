#include "methods/completion/relevance.hpp"

#include "linalg/dense.hpp"

namespace hottopixx {
namespace {

/// The covariance of the factors' means about the prior's, with each line counted by its precision.
Matrix<double> signal_of(const Beliefs& beliefs) {
  const Factor<double>& means = beliefs.means();
  const Index rank = beliefs.size() - offset_places;
  Matrix<double> centred(means.rows, rank), signal(rank, rank);
  for (Index line = 0; line < means.rows; ++line) {
    const double scale = std::sqrt(beliefs.precisions()[line]);
    for (Index k = offset_places; k < means.cols; ++k)
      centred(line, k - offset_places) = scale * (means(line, k) - beliefs.prior().mean[k]);
  }
  gemm(1 / static_cast<double>(means.rows), centred.transposed(), centred, 0, signal);
  return signal;
}

Matrix<double> product_of(MatrixView<const double> a, MatrixView<const double> b) {
  Matrix<double> product(a.rows, b.cols);
  gemm(1, a, b, 0, product);
  return product;
}

/// That power of the covariance that the prior gives the factors.
Matrix<double> prior_power(const LinePrior& prior, double power) {
  const Index rank = std::ssize(prior.mean) - offset_places;
  Matrix<double> covariance(rank, rank);
  for (Index k = 0; k < rank; ++k) {
    for (Index l = 0; l <= k; ++l)
      covariance(k, l) = covariance(l, k) =
          prior.covariance[packed_place(offset_places + k, offset_places + l)];
  }
  const auto [values, vectors] = eigenpairs(covariance);
  Matrix<double> scaled(rank, rank);
  constexpr double rounding = 1e-14;
  for (Index k = 0; k < rank; ++k) {
    for (Index l = 0; l < rank; ++l)
      scaled(k, l) = vectors(k, l) * std::pow(std::max(values[l], rounding * values[0]), power);
  }
  return product_of(scaled, vectors.transposed());
}

}  // namespace

Index PrincipalFactors::stronger_than(double strength) const {
  Index count = std::ssize(strengths_);
  while (count > 0 && !(strengths_[count - 1] > strength)) --count;
  return count;
}

PrincipalFactors::PrincipalFactors(const Beliefs& rows, const Beliefs& columns, Index entries) {
  const Index size = rows.size(), rank = size - offset_places;
  for (Matrix<double>& map : maps_) {
    map = Matrix<double>(size, size);
    for (Index k = 0; k < offset_places; ++k) map(k, k) = 1;
  }
  if (rank == 0) return;

  // The rows' factors become white, and the columns' signal diagonal.
  const Matrix<double> root = prior_power(rows.prior(), 0.5);
  const Matrix<double> of_columns = signal_of(columns);
  const Eigenpairs axes = eigenpairs(product_of(product_of(root, of_columns), root));
  const std::array turns = {product_of(axes.vectors.transposed(), prior_power(rows.prior(), -0.5)),
                            product_of(axes.vectors.transposed(), root)};
  const Matrix<double> of_rows =
      product_of(product_of(turns[by_row], signal_of(rows)), turns[by_row].transposed());
  const auto lines = static_cast<double>(rows.means().rows + columns.means().rows);
  for (Index k = 0; k < rank; ++k)
    strengths_.push_back(axes.values[k] * of_rows(k, k) * static_cast<double>(entries) / lines);

  // With z and w the two sides' factors and z̄ and w̄ their means,
  // z·w = (z - z̄)·(w - w̄) + z·w̄ + z̄·(w - w̄), and the offsets take the last two terms.
  const std::array centres = {rows.prior().mean.data(), columns.prior().mean.data()};
  for (const Side side : sides) {
    Matrix<double>& map = maps_[side];
    copy_entries(turns[side].view(), map.slice({offset_places, size}, {offset_places, size}));
    for (Index l = offset_places; l < size; ++l) {
      map(side, l) = centres[other(side)][l];
      for (Index k = offset_places; k < size; ++k)
        map(k, constant_place(side)) -= map(k, l) * centres[side][l];
    }
  }
  for (Index l = offset_places; l < size; ++l)
    maps_[by_column](by_column, by_row) -= centres[by_row][l] * centres[by_column][l];
}

}  // namespace hottopixx
