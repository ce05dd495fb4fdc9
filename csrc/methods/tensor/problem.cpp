#include "methods/tensor/problem.hpp"

#include "optim/row_update.hpp"
#include "optim/stopping.hpp"

namespace hottopixx {

namespace {

constexpr Index levelling_window =
    20;  // A shorter one ends fits in the swamps that CP is known for.

}  // namespace

CpProblem::CpProblem(Run& active_run, const Tensor& given, const CpOptions& chosen)
    : run(active_run),
      options(chosen),
      shape(given.shape),
      rules(checked_rules(chosen.modes, shape, Shape(shape.size(), chosen.n_components))),
      tensor(contraction_of(run, given)),
      l1(chosen.l1),
      grams_(shape.size()),
      levelling_({.tol = chosen.tol, .window = levelling_window}) {
  run.suit_threads_to(tensor->work * static_cast<double>(options.n_components) / 16);
  l1.resize(shape.size());
  // The modes that are fitted share the scale.
  const double power = options.loss == CpLoss::squared ? 2 : 1;
  for (Index n = 0; n < std::ssize(shape); ++n) {
    require(l1[n] == 0 || (rules[n].is_nonnegative && !is_fixed(n)), "mode ", n,
            " is free or fixed, so it takes no l1");
    if (l1[n] > 0) l1[n] *= std::pow(tensor->scale, power - 1 / fitted_modes());
  }
}

void CpProblem::measure_against(double size) {
  constexpr Index window = 5;  // Newton steps cross a swamp sooner.
  levelling_ = Levelling({.tol = options.tol, .energy = size, .window = window});
}

void CpProblem::update_gram(const ModeFactors& factors, Index mode) {
  grams_[mode] = cross_gram<double>(run, factors.modes[mode], factors.modes[mode]);
}

void CpProblem::update_grams(const ModeFactors& factors) {
  for (Index mode = 0; mode < factors.order(); ++mode) update_gram(factors, mode);
}

Matrix<double> CpProblem::hessian(Index mode) const {
  const Index rank = options.n_components;
  Matrix<double> product(rank, rank);
  std::fill_n(product.data, rank * rank, 1.0);
  for (Index n = 0; n < std::ssize(grams_); ++n) {
    for (Index e = 0; e < rank * rank && n != mode; ++e) product.data[e] *= grams_[n].data[e];
  }
  inflate_diagonal(product, options.ridge);
  return product;
}

double CpProblem::ridge_penalty() const {
  const Matrix<double> overlaps = hessian(-1);
  double trace = 0;
  for (Index k = 0; k < overlaps.rows; ++k) trace += overlaps(k, k);
  return trace * options.ridge / (1 + options.ridge) / 2;
}

double CpProblem::penalty(const ModeFactors& factors) const {
  double sum = 0;
  for (Index n = 0; n < factors.order(); ++n) sum += Penalty{l1[n]}.of(factors.modes[n]);
  return sum;
}

double CpProblem::objective(const ModeFactors& factors, MatrixView<const double> product) const {
  const Matrix<double> overlaps = hessian(-1);
  const double fitted = std::reduce(overlaps.data, overlaps.data + overlaps.rows * overlaps.cols);
  const double matched = kernels<double>().dot(product.rows * product.row_stride, product.data,
                                               factors.modes.back().data);
  return half_squared_error(tensor->energy + tensor->gap_energy, matched, fitted) +
         penalty(factors);
}

double CpProblem::evaluate(const ModeFactors& factors, double* gradient) {
  update_grams(factors);
  double value = 0;
  for (Index n = 0; n < factors.order(); ++n) {
    MatrixView<double> slope = factors.modes[n];
    slope.data = gradient + (slope.data - factors.data);
    tensor->product(n, factors, slope);
    if (n + 1 == factors.order()) value = objective(factors, slope);
    for (Index i = 0; i < slope.rows; ++i) {
      for (double& entry : std::span(slope.row(i), slope.cols)) entry = l1[n] - entry;
    }
    add_product<double>(run, 1, factors.modes[n], hessian(n), slope);
  }
  return value;
}

Verdict CpProblem::record(double objective) {
  history.push_back(std::min(objective, to_beat_));
  run.advance(unscaled(history.back()));
  return levelling_.judge(objective);
}

void CpProblem::resume() {
  to_beat_ = history.back();
  levelling_.restart();
}

void CpProblem::restart() {
  to_beat_ = HUGE_VAL;
  history.clear();
  spacer_steps = 0;
  levelling_.restart();
}

double optimality(std::span<const double> x, std::span<const double> gradient) {
  double steepest = 0, largest = 1;
  for (std::size_t i = 0; i < x.size(); ++i) {
    steepest = std::max(steepest, std::abs(std::min(x[i], gradient[i])));
    largest = std::max(largest, x[i]);
  }
  return steepest / largest;
}

Matrix<double> balancing_scales(const CpProblem& problem, const ModeFactors& factors,
                                Spacer spacer) {
  const bool is_l2 = spacer == Spacer::matrix_l2 || spacer == Spacer::column_l2;
  const bool by_column = spacer == Spacer::column_l1 || spacer == Spacer::column_l2;
  const bool is_penalised = std::ranges::min(problem.l1) > 0;
  Matrix<double> scales(factors.order(), factors.cols);
  for (Index n = 0; n < scales.rows; ++n) {
    const std::span sizes(scales.row(n), scales.cols);
    for (Index i = 0; i < factors.modes[n].rows; ++i) {
      const double* const row = factors.modes[n].row(i);
      for (Index k = 0; k < scales.cols; ++k) sizes[k] += is_l2 ? row[k] * row[k] : row[k];
    }
    if (!by_column) std::ranges::fill(sizes, sum_of(sizes));
    for (double& size : sizes)
      size = (is_l2 ? std::sqrt(size) : size) * (is_penalised ? problem.l1[n] : 1);
  }
  for (Index k = 0; k < scales.cols; ++k) {
    double mean = 1;
    for (Index n = 0; n < scales.rows; ++n)
      mean *= std::pow(scales(n, k), 1 / static_cast<double>(scales.rows));
    for (Index n = 0; n < scales.rows; ++n) scales(n, k) = mean > 0 ? mean / scales(n, k) : 1;
  }
  return scales;
}

}  // namespace hottopixx
