#include "separable/anchor_fit.hpp"

#include "separable/absolute_loss.hpp"

namespace hottopixx {

AnchorRows::AnchorRows(std::span<const Index> chosen, MatrixView<const double> gram,
                       std::span<const Index> places)
    : anchors(chosen.begin(), chosen.end()), features(gram.cols) {
  for (const Index place : places) rows.push_back(gram.row(place));
}

Matrix<double> AnchorRows::among_themselves() const {
  Matrix<double> gram(size(), size());
  for (Index k = 0; k < size(); ++k) products_with(anchors[k], gram.row(k));
  return gram;
}

template <class T>
AnchorFit<T>::AnchorFit(AnchorRows anchors, const FeatureStats& stats, double tolerance)
    : anchors_(std::move(anchors)),
      is_anchor_(anchors_.features),
      stats_(stats),
      nnls_(anchors_.among_themselves(), tolerance) {
  is_anchor_.add(anchors_.anchors);
}

template <class T>
Coefficients<T> AnchorFit<T>::least_squares(Run& run) const {
  const Index rank = anchors_.size(), features = anchors_.features;
  Coefficients<T> fit = {Matrix<T>(rank, features), std::vector<double>(features)};
  nnls_.for_targets(run, features, [&](Nnls::Solver& solver, Index i, double* b, double* x) {
    if (is_anchor_.contains(i) || stats_.mass[i] == 0) return;
    anchors_.products_with(i, b);
    std::fill_n(x, rank, 0.0);
    solver.solve(b, x);
    for (Index k = 0; k < rank; ++k) x[k] = fit.h(k, i) = static_cast<T>(x[k]);
    fit.losses[i] = std::max(0.0, stats_.energy[i] - solver.explained(b, x));
  });
  for (Index k = 0; k < rank; ++k) fit.h(k, anchors_.anchors[k]) = 1;
  return fit;
}

template <class T>
void AnchorFit<T>::refine_absolute(Run& run, const BlockSource<T>& data, Effort effort,
                                   Coefficients<T>& fit) const {
  // A step is a multiple of the feature's mean residual: at first the one that is Newton's step
  // under Gaussian noise, and less each time that the loss rises.
  constexpr double first_multiple = 1.5, shrinking = 0.5, growing = 1.1;
  const Index rank = anchors_.size(), features = anchors_.features;
  Matrix<T> h(rank, features);
  std::copy_n(fit.h.data, rank * features, h.data);
  std::ranges::fill(fit.losses, HUGE_VAL);
  std::vector<double> multiples(features, first_multiple / growing), last = fit.losses;
  std::vector<double> possible_gains(features);
  AbsoluteLoss<T> loss(features, anchors_.anchors);

  for (Index pass = 1;; ++pass) {
    const bool is_last = pass >= effort.passes || run.stopped();
    loss.measure(run, data, h, !is_last);
    nnls_.for_targets(run, features, [&](Nnls::Solver& solver, Index i, double* b, double* x) {
      const double now = loss.losses()[i];
      if (now < fit.losses[i]) {
        fit.losses[i] = now;
        for (Index k = 0; k < rank; ++k) fit.h(k, i) = h(k, i);
      }
      possible_gains[i] = 0;
      if (is_last || is_anchor_.contains(i) || stats_.mass[i] == 0) return;

      multiples[i] *= now < std::exchange(last[i], now) ? growing : shrinking;
      const double step = multiples[i] * now / stats_.nonzeros[i];
      for (Index k = 0; k < rank; ++k) {
        x[k] = h(k, i);
        b[k] = step * loss.direction()(k, i);
      }
      solver.add_gram_product(x, b);
      solver.solve(b, x);  // The step, projected onto x >= 0 in the metric of W'W.
      for (Index k = 0; k < rank; ++k) {
        possible_gains[i] += loss.direction()(k, i) * (x[k] - h(k, i));
        h(k, i) = static_cast<T>(x[k]);
      }
    });
    const double rounding = 8 * std::numeric_limits<T>::epsilon() * sum_of(stats_.mass);
    if (is_last || sum_of(possible_gains) <= effort.tolerance * sum_of(fit.losses) + rounding) return;
  }
}

template <class T>
std::vector<double> AnchorFit<T>::squared_residuals(Run& run, MatrixView<const T> h) const {
  std::vector<double> residuals(h.cols);
  nnls_.for_targets(run, h.cols, [&](Nnls::Solver& solver, Index i, double* b, double* x) {
    if (is_anchor_.contains(i)) return;
    anchors_.products_with(i, b);
    for (Index k = 0; k < h.rows; ++k) x[k] = h(k, i);
    residuals[i] = std::max(0.0, stats_.energy[i] - solver.explained(b, x));
  });
  return residuals;
}

template class AnchorFit<float>;
template class AnchorFit<double>;

}  // namespace hottopixx
