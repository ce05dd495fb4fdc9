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

/// Above this size, solutions are mostly zeros, and skipping those beats a dense product.
constexpr Index mostly_zeros_above = 256;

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
  is_nonnegative =
      std::all_of(unit.data, unit.data + width * width, [](double entry) { return entry >= 0; });
}

Nnls::Nnls(MatrixView<const double> gram, NnlsOptions options)
    : options_(options),
      size_(options.is_signed ? 2 * gram.rows : gram.rows),
      primal_(gram, options.is_signed, options.damping) {
  if (options.method == NnlsMethod::fastest && !pivots()) consider_dual();
  if (options.method == NnlsMethod::fastest && (size_ > mostly_zeros_above || is_incoherent_) &&
      !has_dual() && options.tolerance >= nnls_tolerance<float>) {
    rough_ = Matrix<float>(primal_.unit.rows, primal_.unit.cols);
    copy_entries(primal_.unit, rough_);
  }
}

bool Nnls::pivots() const {
  constexpr Index quicker_than_descent = 20;
  return options_.method != NnlsMethod::active_set &&
         size_ <= (options_.method == NnlsMethod::fastest ? quicker_than_descent : most_pivoted);
}

bool Nnls::may_go_side_by_side() const {
  constexpr Index within_first_cache = 128;
  return options_.method == NnlsMethod::fastest && !pivots() && is_incoherent_ &&
         size_ <= within_first_cache;
}

void Nnls::consider_dual() {
  constexpr double alike = 0.1;             // Below this coherence, plain descent is quick enough.
  constexpr double nearly_parallel = 0.5;   // Above this, it only spoils the start.
  constexpr double largest_dual_norm = 30;  // The dual loses its norms' digits, twice over.
  const Range used = {0, size_};
  const double primal_coherence = coherence(primal_.unit.slice(used, used));
  is_incoherent_ = primal_coherence < alike;
  is_nearly_parallel_ = primal_coherence > nearly_parallel;
  if (is_incoherent_) return;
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
  if (may_go_side_by_side()) return side_by_side;
  // A tile stays in the first cache. An odd number of cache lines per row keeps its columns out of
  // each other's cache sets.
  constexpr Index tile_lines = 256;
  return 8 * (std::clamp<Index>(tile_lines / size_, 2, 32) | 1);
}

void Nnls::add_gram_product(double factor, MatrixView<const double> x, MatrixView<double> y) const {
  if (size_ > mostly_zeros_above) {
    Buffer<double> column(primal_.unit.rows), product(primal_.unit.rows);
    for (Index t = 0; t < x.cols; ++t) {
      for (Index k = 0; k < size_; ++k) column[k] = -factor * x(k, t) * primal_.norms[k];
      subtract_product<double>(primal_.unit, column.data(), product.data());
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
  path.start(unit_b.data(), x.data(), 0);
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
      dual_b_(problem.dual_.unit.rows),
      per_target_(targets),
      descent_(problem.descended().unit, problem.descended().is_nonnegative,
               problem.options_.tolerance),
      rough_descent_(problem.rough_, problem.primal_.is_nonnegative, problem.options_.tolerance) {}

Index Nnls::Tile::solve() {
  const Correlations& primal = problem_.primal_;
  Index safeguarded = 0;
  scale_rows(b, primal.scales, unit_b_);
  scale_rows(x, primal.norms, x);
  if (!problem_.may_go_side_by_side() || !fills_lanes() || !descend_side_by_side())
    pivot_and_finish(problem_.pivots() ? LaneGrams::shared(primal.unit) : LaneGrams(), unit_b_, x,
                     [&](Index, double* one_b, double* one_x) {
                       safeguarded += !(problem_.has_dual() ? solve_dual(one_b, one_x)
                                                            : solve_primal(one_b, one_x));
                     });
  scale_rows(x, primal.scales, x);
  return safeguarded;
}

std::span<const double> Nnls::Tile::explained() {
  double* const sums = per_target_.data();
  std::fill_n(sums, x.cols, 0.0);
  if (x.rows <= mostly_zeros_above) {
    problem_.add_gram_product(-0.5, x, b);
    for (Index k = 0; k < x.rows; ++k) {
      for (Index t = 0; t < x.cols; ++t) sums[t] += 2 * x.row(k)[t] * b.row(k)[t];
    }
    return {sums, sums + x.cols};
  }
  const Correlations& primal = problem_.primal_;
  std::vector<std::pair<Index, double>> support;
  for (Index t = 0; t < x.cols; ++t) {
    support.clear();
    for (Index k = 0; k < x.rows; ++k) {
      if (x(k, t) == 0) continue;
      const double unit_x = x(k, t) * primal.norms[k], *const row = primal.unit.row(k);
      double shared = 0;
      for (const auto& [l, earlier] : support) shared += row[l] * earlier;
      sums[t] += 2 * x(k, t) * b(k, t) - unit_x * (unit_x + 2 * shared);
      support.emplace_back(k, unit_x);
    }
  }
  return {sums, sums + x.cols};
}

/// Side by side, a sweep works on every lane and every zero. True if the targets are so many, and a
/// first sweep leaves so much of the first few positive, that it is still the quicker.
bool Nnls::Tile::fills_lanes() const {
  // A full tile pays once one coordinate in so many is positive. Single precision is far quicker.
  const Index advantage = problem_.rough_.rows > 0 ? 24 : 4;
  const MatrixView<const double> gram = problem_.primal_.unit;
  double* const slope = scratch<double, struct Probe>(2 * gram.rows);
  double* const first = slope + gram.rows;
  const Index probes = std::min<Index>(3, x.cols);
  Index positive = 0;
  for (Index t = 0; t < probes; ++t) {
    std::fill_n(slope, 2 * gram.rows, 0.0);
    for (Index k = 0; k < x.rows; ++k) slope[k] = unit_b_(k, t);
    kernels<double>().descend(gram.rows, gram.data, first, slope);
    positive += std::count_if(first, slope + 2 * gram.rows, [](double value) { return value > 0; });
    if (advantage * positive * x.cols > probes * x.rows * side_by_side) return true;
  }
  return false;
}

ActiveSet& Nnls::Tile::active_set() {
  return active_set_ ? *active_set_ : active_set_.emplace(problem_.primal_.unit);
}

bool Nnls::Tile::descend(const double* one_b, double* one_x) {
  const Index width = problem_.rough_.rows;
  double scale = 0;
  for (Index j = 0; j < width; ++j) scale = std::max({scale, std::abs(one_b[j]), one_x[j]});
  if (!std::isnormal(scale)) return descent_.solve(one_b, one_x);
  float* const rough_b = scratch<float, struct RoughTarget>(2 * width);
  float* const rough_x = rough_b + width;
  const auto narrow = [inverse = 1 / scale](double value) {
    return static_cast<float>(value * inverse);
  };
  std::transform(one_b, one_b + width, rough_b, narrow);
  std::transform(one_x, one_x + width, rough_x, narrow);
  const bool has_descended = rough_descent_.solve(rough_b, rough_x);
  for (Index j = 0; j < width; ++j) one_x[j] = scale * rough_x[j];
  return has_descended;
}

bool Nnls::Tile::descend_side_by_side() {
  return problem_.rough_.rows > 0 ? rough_descent_.solve_side_by_side(unit_b_, x)
                                  : descent_.solve_side_by_side(unit_b_, x);
}

bool Nnls::Tile::solve_primal(const double* one_b, double* one_x) {
  const NnlsMethod method = problem_.pivots() ? NnlsMethod::active_set : problem_.options_.method;
  if (method == NnlsMethod::primal_dual && active_set().exchange(one_b, one_x)) return true;
  if (method == NnlsMethod::fastest && !problem_.is_nearly_parallel_ && descend(one_b, one_x))
    return true;
  active_set().solve(one_b, one_x);
  return false;
}

bool Nnls::Tile::solve_dual(const double* one_b, double* one_x) {
  // With P = G⁻¹, x = Pb + Pλ, where λ >= 0 minimises λ'Pλ / 2 + λ'Pb.
  const Index n = problem_.size(), width = dual_b_.size();
  const Correlations& dual = problem_.dual_;
  double *const dual_b = dual_b_.data(), *const lambda = scratch<double, struct Multipliers>(width);
  std::fill_n(dual_b, width, 0.0);
  for (Index j = 0; j < width; ++j) lambda[j] = one_b[j] * dual.norms[j];
  subtract_product<double>(dual.unit, lambda, dual_b);

  // Each bound that holds is a variable of the dual. If a third of them cut off the free minimum,
  // most hold in the end, and the primal problem is the smaller one.
  if (std::count_if(dual_b, dual_b + n, [](double slope) { return slope > 0; }) > n / 3) {
    active_set().solve(one_b, one_x);
    return false;
  }
  std::fill_n(lambda, width, 0.0);
  const bool has_descended = descent_.solve(dual_b, lambda);
  if (!has_descended)
    (dual_active_set_ ? *dual_active_set_ : dual_active_set_.emplace(dual.unit))
        .solve(dual_b, lambda);
  subtract_product<double>(dual.unit, lambda, dual_b);
  for (Index j = 0; j < n; ++j)
    one_x[j] = lambda[j] > 0 ? 0 : std::max(0.0, -dual_b[j] * dual.norms[j]);
  return has_descended;
}

}  // namespace hottopixx
