#include "optim/nnls.hpp"

#include <cmath>

#include "kernels/kernels.hpp"
#include "linalg/dense.hpp"
#include "linalg/unit_diagonal.hpp"
#include "optim/pivoting.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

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

Nnls::Correlations::Correlations(MatrixView<const double> gram, bool is_signed, double damping) {
  const Index n = gram.rows, width = ceil_div(is_signed ? 2 * n : n, 8) * 8;
  unit = Matrix<double>(width, width);
  norms.resize(width);
  scales.resize(width);
  for (Index k = 0; k < width; ++k) unit(k, k) = 1;
  scale_to_unit_diagonal(gram, 0, scales, [&](Index k, Index l, double entry) {
    unit(k, l) = unit(l, k) = (1 - damping) * entry;
  });
  for (Index k = 0; k < n && is_signed; ++k) {
    scales[n + k] = scales[k];
    for (Index l = 0; l < n; ++l) {
      unit(n + k, n + l) = unit(k, l);
      unit(n + k, l) = unit(l, n + k) = k == l ? damping - 1 : -unit(k, l);
    }
  }
  for (Index k = 0; k < width; ++k) norms[k] = scales[k] > 0 ? 1 / scales[k] : 0;
}

Nnls::Nnls(MatrixView<const double> gram, NnlsOptions options)
    : options_(options),
      size_(options.is_signed ? 2 * gram.rows : gram.rows),
      primal_(gram, options.is_signed, options.damping) {
  if (options.method == NnlsMethod::fastest && !pivots()) consider_dual();
}

bool Nnls::pivots() const {
  constexpr Index quicker_than_descent = 20;
  return options_.method != NnlsMethod::active_set &&
         size_ <= (options_.method == NnlsMethod::fastest ? quicker_than_descent : most_pivoted);
}

void Nnls::consider_dual() {
  constexpr double alike = 0.1;             // Below this coherence, plain descent is quick enough.
  constexpr double largest_dual_norm = 30;  // The dual loses its norms' digits, twice over.
  const Range used = {0, size_};
  const double primal_coherence = coherence(primal_.unit.slice(used, used));
  if (primal_coherence < alike) return;
  const Matrix<double> inverse = invert_positive_definite(primal_.unit.slice(used, used));
  if (inverse.rows == 0) return;
  Correlations dual(inverse, false, 0);
  if (std::ranges::max(dual.norms) < largest_dual_norm &&
      coherence(dual.unit.slice(used, used)) < primal_coherence) {
    dual_ = std::move(dual);
  }
}

Index Nnls::targets_per_tile() const {
  // Active-set steps cost the size cubed, and a task must end soon enough for Ctrl-C.
  constexpr Index most_work = Index{1} << 29;
  if (options_.method != NnlsMethod::fastest && !pivots())
    return std::clamp<Index>(most_work / (size_ * size_ * size_), 1, 16);
  // A tile stays in the first cache. An odd number of cache lines per row keeps its columns out of
  // each other's cache sets.
  constexpr Index tile_lines = 256;
  return 8 * (std::clamp<Index>(tile_lines / size_, 2, 32) | 1);
}

void Nnls::add_gram_product(double factor, MatrixView<const double> x, MatrixView<double> y) const {
  constexpr Index mostly_zeros_above = 256;  // Then skipping zeros beats a dense product.
  if (size_ > mostly_zeros_above) {
    Buffer<double> column(primal_.unit.rows), product(primal_.unit.rows);
    for (Index t = 0; t < x.cols; ++t) {
      for (Index k = 0; k < size_; ++k) column[k] = -factor * x(k, t) * primal_.norms[k];
      subtract_product(primal_.unit, column.data(), product.data());
      for (Index k = 0; k < size_; ++k) y(k, t) += std::exchange(product[k], 0) * primal_.norms[k];
    }
    return;
  }
  double* const room = scratch<double, struct UnitTiles>(2 * size_ * x.cols);
  const MatrixView<double> unit_x = {room, size_, x.cols},
                           product = {room + size_ * x.cols, size_, x.cols};
  scale_rows(x, primal_.norms, unit_x);
  gemm(factor, primal_.unit.slice({0, size_}, {0, size_}), unit_x, 0.0, product);
  for (Index k = 0; k < size_; ++k)
    kernels<double>().axpy(x.cols, primal_.norms[k], product.row(k), y.row(k));
}

void Nnls::explained_by_prefixes(const double* b, double* gains) const {
  Buffer<double> unit_b(primal_.unit.rows), x(primal_.unit.rows);
  for (Index k = 0; k < size_; ++k) unit_b[k] = b[k] * primal_.scales[k];
  ActiveSet path(primal_.unit);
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
      slope_(problem.primal_.unit.rows),
      per_target_(targets) {}

Index Nnls::Tile::solve() {
  const Correlations& primal = problem_.primal_;
  const bool pivots = problem_.pivots();
  const auto solves_alone = [&](double* one_b, double* one_x) {
    if (pivots || problem_.options_.method == NnlsMethod::active_set) return false;
    if (problem_.options_.method == NnlsMethod::primal_dual)
      return active_set().exchange(one_b, one_x);
    return descend(primal.unit, one_b, one_x);
  };
  Index safeguarded = 0;
  scale_rows(b, primal.scales, unit_b_);
  scale_rows(x, primal.norms, x);
  pivot_and_finish(pivots ? LaneGrams::shared(primal.unit) : LaneGrams(), unit_b_, x,
                   [&](Index, double* one_b, double* one_x) {
                     if (problem_.dual_.unit.rows > 0) {
                       safeguarded += !solve_dual(one_b, one_x);
                     } else if (!solves_alone(one_b, one_x)) {
                       active_set().solve(one_b, one_x);
                       ++safeguarded;
                     }
                   });
  scale_rows(x, primal.scales, x);
  return safeguarded;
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

ActiveSet& Nnls::Tile::active_set() {
  const Correlations& used = problem_.dual_.unit.rows > 0 ? problem_.dual_ : problem_.primal_;
  return active_set_ ? *active_set_ : active_set_.emplace(used.unit);
}

bool Nnls::Tile::descend(MatrixView<const double> gram, const double* one_b, double* one_x) {
  constexpr double slow = 0.7;  // A slow sweep moves by more than this share of the last one.
  constexpr int patience = 3;   // After so many slow sweeps, the active-set method is quicker.
  constexpr double rounding = 1e-14;
  const Index n = gram.rows;
  double scale = 0;
  for (Index j = 0; j < n; ++j) scale = std::max(scale, std::abs(slope_[j] = one_b[j]));
  subtract_product(gram, one_x, slope_.data());
  double last_move = HUGE_VAL;
  for (int slow_sweeps = 0; slow_sweeps < patience;) {
    const double move = kernels<double>().descend(n, gram.data, one_x, slope_.data());
    const bool is_slow = !(move < slow * last_move);
    // A first small move may be the start of a long crawl, so it takes two to end.
    const bool may_end = !is_slow && last_move != HUGE_VAL;
    if (move <= (may_end ? problem_.options_.tolerance : rounding) * scale) return true;
    slow_sweeps += is_slow;
    last_move = move;
  }
  return false;
}

bool Nnls::Tile::solve_dual(double* one_b, double* one_x) {
  // With P = G⁻¹, x = Pb + Pλ, where λ >= 0 minimises λ'Pλ / 2 + λ'Pb.
  const Index n = problem_.size();
  const Correlations& dual = problem_.dual_;
  for (Index j = 0; j < n; ++j) one_x[j] = std::exchange(one_b[j], 0) * dual.norms[j];
  subtract_product(dual.unit, one_x, one_b);
  std::fill_n(one_x, n, 0.0);
  const bool has_descended = descend(dual.unit, one_b, one_x);
  if (!has_descended) active_set().solve(one_b, one_x);
  subtract_product(dual.unit, one_x, one_b);
  for (Index j = 0; j < n; ++j)
    one_x[j] = one_x[j] > 0 ? 0 : std::max(0.0, -one_b[j] * dual.norms[j]);
  return has_descended;
}

}  // namespace hottopixx
