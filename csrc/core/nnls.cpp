#include "core/nnls.hpp"

#include <cmath>

#include "core/memory.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {
namespace {

constexpr Index pivoted_up_to = 20;  // Above it, descent on a shared matrix is the quicker.

/// `gram` scaled to a unit diagonal, and in `norms` the roots of its diagonal. Empty columns pad
/// it to whole cache lines, so that no kernel meets a ragged or misaligned row.
Matrix<double> correlations(MatrixView<const double> gram, std::vector<double>& norms) {
  const Index n = gram.rows;
  norms.resize(ceil_div(n, 8) * 8);
  for (Index i = 0; i < n; ++i) norms[i] = std::sqrt(gram(i, i));
  Matrix<double> unit(std::ssize(norms), std::ssize(norms));
  for (Index i = 0; i < unit.rows; ++i) unit(i, i) = 1;
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) {
      if (norms[i] > 0 && norms[j] > 0) unit(i, j) = unit(j, i) = gram(i, j) / norms[i] / norms[j];
    }
  }
  return unit;
}

/// The mean size of the entries off the diagonal.
double coherence(MatrixView<const double> unit) {
  double sum = 0;
  for (Index i = 0; i < unit.rows; ++i) {
    for (Index j = 0; j < i; ++j) sum += std::abs(unit(i, j));
  }
  return 2 * sum / static_cast<double>(std::max<Index>(1, unit.rows * (unit.rows - 1)));
}

/// y -= G x, at a cost that follows the nonzeros of x.
void subtract_product(MatrixView<const double> gram, const double* x, double* y) {
  double* const terms = scratch<double, struct Terms>(gram.rows);
  const double** const rows = scratch<const double*, struct Rows>(gram.rows);
  Index count = 0;
  for (Index j = 0; j < gram.rows; ++j) {
    terms[count] = -x[j];
    rows[count] = gram.row(j);
    count += x[j] != 0;
  }
  kernels<double>().combine(gram.rows, count, terms, rows, y);
}

/// Row k of `to` becomes row k of `from` times `scales[k]`.
void scale_rows(MatrixView<const double> from, std::span<const double> scales,
                MatrixView<double> to) {
  for (Index k = 0; k < from.rows; ++k) {
    for (Index t = 0; t < from.cols; ++t) to.row(k)[t] = from.row(k)[t] * scales[k];
  }
}

}  // namespace

Nnls::Nnls(MatrixView<const double> gram, double tolerance)
    : size_(gram.rows), tolerance_(tolerance) {
  gram_ = correlations(gram, norms_);
  for (const double norm : norms_) inverse_norms_.push_back(norm > 0 ? 1 / norm : 0);

  // The dual loses as many digits as its norms have, twice over.
  constexpr double alike = 0.1, largest_dual_norm = 30;
  const Range used = {0, size_};
  const double primal_coherence = coherence(gram_.slice(used, used));
  if (size_ <= pivoted_up_to || primal_coherence < alike) return;
  const Matrix<double> inverse = invert_positive_definite(gram_.slice(used, used));
  if (inverse.rows == 0) return;
  Matrix<double> dual = correlations(inverse, dual_norms_);
  if (std::ranges::max(dual_norms_) < largest_dual_norm &&
      coherence(dual.slice(used, used)) < primal_coherence) {
    dual_gram_ = std::move(dual);
  }
}

void Nnls::add_gram_product(double factor, MatrixView<const double> x, MatrixView<double> y) const {
  constexpr Index mostly_zeros_above = 256;
  if (size_ > mostly_zeros_above) {
    const Buffer<double> column(gram_.rows), product(gram_.rows);
    for (Index t = 0; t < x.cols; ++t) {
      for (Index k = 0; k < size_; ++k) column[k] = -factor * x(k, t) * norms_[k];
      subtract_product(gram_, column.data(), product.data());
      for (Index k = 0; k < size_; ++k) y(k, t) += std::exchange(product[k], 0) * norms_[k];
    }
    return;
  }
  double* const room = scratch<double, struct UnitTiles>(2 * size_ * x.cols);
  const MatrixView<double> unit_x = {room, size_, x.cols},
                           product = {room + size_ * x.cols, size_, x.cols};
  scale_rows(x, norms_, unit_x);
  gemm(factor, gram_.slice({0, size_}, {0, size_}), unit_x, 0.0, product);
  for (Index k = 0; k < size_; ++k)
    kernels<double>().axpy(x.cols, norms_[k], product.row(k), y.row(k));
}

void Nnls::explained_by_prefixes(const double* b, double* gains) const {
  const Buffer<double> unit_b(gram_.rows), x(gram_.rows);
  for (Index k = 0; k < size_; ++k) unit_b[k] = b[k] * inverse_norms_[k];
  ActiveSet path(gram_);
  path.start(unit_b.data(), x.data());
  for (Index k = 0; k < size_; ++k) {
    path.optimize(k + 1);
    gains[k] = path.explained();
  }
}

Nnls::Tile::Tile(const Nnls& problem, Index targets)
    : b(problem.size(), targets),
      x(problem.size(), targets),
      problem_(problem),
      unit_b_(problem.size(), targets),
      one_b_(problem.gram_.rows),
      one_x_(problem.gram_.rows),
      slope_(problem.gram_.rows),
      per_target_(targets) {}

void Nnls::Tile::solve() {
  const Index n = problem_.size();
  const MatrixView<const double> gram = problem_.gram_;
  scale_rows(b, problem_.inverse_norms_, unit_b_);
  scale_rows(x, problem_.norms_, x);
  double* const solved = per_target_.data();
  const bool pivots = n <= pivoted_up_to;
  if (pivots)
    kernels<double>().pivot(n, gram.data, gram.row_stride, x.cols, x.row_stride, unit_b_.data,
                            x.data, solved);

  for (Index t = 0; t < x.cols; ++t) {
    if (pivots && solved[t] != 0) continue;
    for (Index k = 0; k < n; ++k)
      std::tie(one_b_[k], one_x_[k]) = std::pair(unit_b_(k, t), x(k, t));
    if (problem_.dual_gram_.rows > 0) {
      solve_one_by_dual();
    } else {
      solve_one(gram, !pivots);
    }
    for (Index k = 0; k < n; ++k) x(k, t) = one_x_[k];
  }
  scale_rows(x, problem_.inverse_norms_, x);
}

std::span<const double> Nnls::Tile::explained() {
  problem_.add_gram_product(-0.5, x, b);
  double* const sums = per_target_.data();
  std::fill_n(sums, x.cols, 0.0);
  for (Index k = 0; k < x.rows; ++k) {
    for (Index t = 0; t < x.cols; ++t) sums[t] += 2 * x.row(k)[t] * b.row(k)[t];
  }
  return {sums, sums + x.cols};
}

void Nnls::Tile::solve_one(MatrixView<const double> gram, bool descends) {
  constexpr double slow = 0.7;  // A sweep that moves by more than this share of the last one.
  constexpr int patience = 3;
  constexpr double rounding = 1e-14;
  const Index n = gram.rows;
  double scale = 0;
  for (Index j = 0; j < n; ++j) scale = std::max(scale, std::abs(slope_[j] = one_b_[j]));
  subtract_product(gram, one_x_.data(), slope_.data());

  double last_move = HUGE_VAL;
  for (int slow_sweeps = 0; descends && slow_sweeps < patience;) {
    const double move = kernels<double>().descend(n, gram.data, one_x_.data(), slope_.data());
    const bool is_slow = !(move < slow * last_move);
    // A first small move may be the start of a long crawl, so it takes two to end.
    const bool may_end = !is_slow && last_move != HUGE_VAL;
    if (move <= (may_end ? problem_.tolerance_ : rounding) * scale) return;
    slow_sweeps += is_slow;
    last_move = move;
  }
  if (!active_set_) active_set_.emplace(gram);
  active_set_->start(one_b_.data(), one_x_.data());
  active_set_->optimize(n);
}

void Nnls::Tile::solve_one_by_dual() {
  // With P = G⁻¹, x = Pb + Pλ, where λ >= 0 minimises λ'Pλ / 2 + λ'Pb.
  const Index n = problem_.size();
  const auto& norms = problem_.dual_norms_;
  for (Index j = 0; j < n; ++j) one_x_[j] = std::exchange(one_b_[j], 0) * norms[j];
  subtract_product(problem_.dual_gram_, one_x_.data(), one_b_.data());
  std::fill_n(one_x_.data(), n, 0.0);
  solve_one(problem_.dual_gram_, true);
  subtract_product(problem_.dual_gram_, one_x_.data(), one_b_.data());
  for (Index j = 0; j < n; ++j)
    one_x_[j] = one_x_[j] > 0 ? 0 : std::max(0.0, -one_b_[j] * norms[j]);
}

}  // namespace hottopixx
