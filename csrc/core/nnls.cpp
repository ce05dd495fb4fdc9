#include "core/nnls.hpp"

#include <cmath>

#include "kernels/kernels.hpp"

namespace hottopixx {
namespace {

/// `gram` scaled to a unit diagonal, and in `norms` the roots of its diagonal.
Matrix<double> correlations(MatrixView<const double> gram, std::vector<double>& norms) {
  const Index n = gram.rows;
  norms.resize(n);
  for (Index i = 0; i < n; ++i) norms[i] = std::sqrt(gram(i, i));
  Matrix<double> unit(n, n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) {
      if (norms[i] > 0 && norms[j] > 0) unit(i, j) = unit(j, i) = gram(i, j) / norms[i] / norms[j];
    }
    unit(i, i) = 1;
  }
  return unit;
}

/// The mean size of the entries off the diagonal.
double coherence(const Matrix<double>& unit) {
  double sum = 0;
  for (Index i = 0; i < unit.rows; ++i) {
    for (Index j = 0; j < i; ++j) sum += std::abs(unit(i, j));
  }
  return 2 * sum / static_cast<double>(std::max<Index>(1, unit.rows * (unit.rows - 1)));
}

}  // namespace

Nnls::Nnls(MatrixView<const double> gram, double tolerance) : tolerance_(tolerance) {
  gram_ = correlations(gram, norms_);
  for (const double norm : norms_) inverse_norms_.push_back(norm > 0 ? 1 / norm : 0);

  // The dual loses as many digits as its norms have, twice over.
  constexpr double alike = 0.1, largest_dual_norm = 30;
  if (coherence(gram_) < alike) return;
  const Matrix<double> inverse = invert_positive_definite(gram_);
  if (inverse.rows == 0) return;
  Matrix<double> dual = correlations(inverse, dual_norms_);
  if (std::ranges::max(dual_norms_) < largest_dual_norm && coherence(dual) < coherence(gram_)) {
    dual_gram_ = std::move(dual);
  }
}

Nnls::Solver::Solver(const Nnls& problem)
    : problem_(problem),
      b_(problem.size()),
      x_(problem.size()),
      slope_(problem.size()),
      terms_(problem.size()),
      rows_(problem.size()) {}

void Nnls::Solver::solve(const double* b, double* x) {
  const Index n = problem_.size();
  for (Index j = 0; j < n; ++j) {
    b_[j] = b[j] * problem_.inverse_norms_[j];
    x[j] *= problem_.norms_[j];
  }
  if (problem_.dual_gram_.rows > 0) {
    solve_by_dual(x);
  } else {
    solve_unit(problem_.gram_, b_.data(), x);
  }
  for (Index j = 0; j < n; ++j) x[j] *= problem_.inverse_norms_[j];
}

void Nnls::Solver::solve_unit(MatrixView<const double> gram, const double* b, double* x) {
  constexpr double slow = 0.7;  // A sweep that moves by more than this share of the last one.
  constexpr int patience = 3;
  constexpr double rounding = 1e-14;
  const Index n = gram.rows;
  double scale = 0;
  for (Index j = 0; j < n; ++j) scale = std::max(scale, std::abs(slope_[j] = b[j]));
  subtract_product(gram, x, slope_.data());

  const auto descend = kernels<double>().descend;
  double last_move = HUGE_VAL;
  for (int slow_sweeps = 0; slow_sweeps < patience;) {
    const double move = descend(n, gram.data, x, slope_.data());
    const bool is_slow = !(move < slow * last_move);
    // A first small move may be the start of a long crawl, so it takes two to end.
    const bool may_end = !is_slow && last_move != HUGE_VAL;
    if (move <= (may_end ? problem_.tolerance_ : rounding) * scale) return;
    slow_sweeps += is_slow;
    last_move = move;
  }
  if (!active_set_) active_set_.emplace(gram);
  active_set_->start(b, x);
  active_set_->optimize(n);
}

void Nnls::Solver::solve_by_dual(double* x) {
  // With P = G⁻¹, x = Pb + Pλ, where λ >= 0 minimises λ'Pλ / 2 + λ'Pb.
  const Index n = problem_.size();
  const auto& norms = problem_.dual_norms_;
  for (Index j = 0; j < n; ++j) x_[j] = std::exchange(b_[j], 0) * norms[j];
  subtract_product(problem_.dual_gram_, x_.data(), b_.data());
  std::ranges::fill(x_, 0);
  solve_unit(problem_.dual_gram_, b_.data(), x_.data());
  subtract_product(problem_.dual_gram_, x_.data(), b_.data());
  for (Index j = 0; j < n; ++j) x[j] = x_[j] > 0 ? 0 : std::max(0.0, -b_[j] * norms[j]);
}

void Nnls::Solver::subtract_product(MatrixView<const double> gram, const double* x, double* y) {
  Index count = 0;
  for (Index j = 0; j < gram.rows; ++j) {
    terms_[count] = -x[j];
    rows_[count] = gram.row(j);
    count += x[j] != 0;
  }
  kernels<double>().combine(gram.rows, count, terms_.data(), rows_.data(), y);
}

void Nnls::Solver::add_gram_product(const double* x, double* b) {
  const Index n = problem_.size();
  for (Index j = 0; j < n; ++j) {
    x_[j] = x[j] * problem_.norms_[j];
    slope_[j] = 0;
  }
  subtract_product(problem_.gram_, x_.data(), slope_.data());
  for (Index j = 0; j < n; ++j) b[j] -= slope_[j] * problem_.norms_[j];
}

double Nnls::Solver::explained(const double* b, const double* x) {
  const Index n = problem_.size();
  for (Index j = 0; j < n; ++j) b_[j] = -2 * b[j];
  add_gram_product(x, b_.data());
  return -kernels<double>().dot(n, x, b_.data());
}

void Nnls::Solver::explained_by_prefixes(const double* b, double* gains) {
  const Index n = problem_.size();
  for (Index j = 0; j < n; ++j) b_[j] = b[j] * problem_.inverse_norms_[j];
  std::ranges::fill(x_, 0);
  ActiveSet path(problem_.gram_);
  path.start(b_.data(), x_.data());
  for (Index k = 0; k < n; ++k) {
    path.optimize(k + 1);
    gains[k] = path.explained();
  }
}

}  // namespace hottopixx
