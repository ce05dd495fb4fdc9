#include "methods/separable/anchor_fit.hpp"

#include <numbers>

#include "data/blocks.hpp"
#include "methods/separable/absolute_loss.hpp"

namespace hottopixx {
namespace {

/// What a step of one mean residual is expected to gain, where the residuals are Gaussian. Each
/// free coefficient gains by the part of their signs that is not along the residuals themselves.
template <class T>
double gain_by_chance(Run& run, const Coefficients<T>& fit, const FeatureStats& stats) {
  std::vector<double> mean_residuals(fit.h.cols);
  for (Index i = 0; i < fit.h.cols; ++i)
    mean_residuals[i] = fit.losses[i] / std::max(1.0, stats.nonzeros[i]);
  const auto of_anchors = [&](Range some) {
    double sum = 0;
    for (Index k = some.begin; k < some.end; ++k) {
      for (Index i = 0; i < fit.h.cols; ++i) sum += (fit.h.row(k)[i] > 0) * mean_residuals[i];
    }
    return sum;
  };
  return (1 - 2 / std::numbers::pi) *
         run.sum_over(fit.h.rows, task_entries / 4 / fit.h.cols, of_anchors);
}

}  // namespace

AnchorRows::AnchorRows(std::span<const Index> chosen, MatrixView<const double> gram,
                       std::span<const Index> places)
    : anchors(chosen.begin(), chosen.end()), features(gram.cols) {
  for (const Index place : places) rows.push_back(gram.row(place));
}

Matrix<double> AnchorRows::among_themselves(Run& run) const {
  Matrix<double> gram(size(), size());
  run.for_pieces(size(), task_entries / size(), [&](Range some) {
    for (Index k = some.begin; k < some.end; ++k) products_with(anchors[k], gram.row(k));
  });
  return gram;
}

template <class T>
AnchorFit<T>::AnchorFit(Run& run, AnchorRows anchors, const FeatureStats& stats, double tolerance)
    : anchors_(std::move(anchors)),
      is_anchor_(anchors_.features),
      stats_(stats),
      nnls_(anchors_.among_themselves(run), {.tolerance = tolerance}) {
  is_anchor_.add(anchors_.anchors);
}

template <class T>
void AnchorFit<T>::load_products(Nnls::Tile& tile, Range features) const {
  for (Index k = 0; k < anchors_.size(); ++k) {
    std::copy_n(anchors_.rows[k] + features.begin, features.size(), tile.b.row(k));
  }
}

template <class T>
void AnchorFit<T>::store_residuals(Nnls::Tile& tile, Range features,
                                   std::span<double> residuals) const {
  const std::span<const double> explained = tile.explained();
  for (Index i = features.begin; i < features.end; ++i) {
    residuals[i] = is_anchor_.contains(i)
                       ? 0
                       : std::max(0.0, stats_.energy[i] - explained[i - features.begin]);
  }
}

template <class T>
Coefficients<T> AnchorFit<T>::least_squares(Run& run) const {
  const Index rank = anchors_.size();
  Coefficients<T> fit = {Matrix<T>(rank, anchors_.features),
                         std::vector<double>(anchors_.features)};
  // Each tile writes to every row, so the first would otherwise wait for all the fresh pages.
  constexpr Index page = 4096 / sizeof(T), huge_page = 512 * page;
  run.for_ranges(rank * anchors_.features, huge_page, [&](Range some) {
    for (Index e = some.begin; e < some.end; e += page) fit.h.data[e] = 0;
  });
  nnls_.for_tiles(run, anchors_.features, [&](Nnls::Tile& tile, Range features) {
    load_products(tile, features);
    tile.solve();
    copy_entries(tile.x, fit.h.slice_cols(features));
    copy_entries(fit.h.slice_cols(features), tile.x);  // Residuals are of the rounded values.
    store_residuals(tile, features, fit.losses);
  });
  fit_anchors_to_themselves(run, fit);
  return fit;
}

template <class T>
void AnchorFit<T>::solve_again(Run& run, std::span<const Index> features,
                               Coefficients<T>& fit) const {
  nnls_.for_tiles(run, std::ssize(features), [&](Nnls::Tile& tile, Range some) {
    const Index* const listed = &features[some.begin];
    for (Index k = 0; k < anchors_.size(); ++k) {
      for (Index t = 0; t < some.size(); ++t) {
        tile.b(k, t) = anchors_.rows[k][listed[t]];
        tile.x(k, t) = fit.h(k, listed[t]);
      }
    }
    tile.solve();
    for (Index k = 0; k < anchors_.size(); ++k) {
      for (Index t = 0; t < some.size(); ++t) fit.h(k, listed[t]) = static_cast<T>(tile.x(k, t));
    }
    const std::span<const double> explained = tile.explained();
    for (Index t = 0; t < some.size(); ++t)
      fit.losses[listed[t]] = std::max(0.0, stats_.energy[listed[t]] - explained[t]);
  });
  fit_anchors_to_themselves(run, fit);
}

template <class T>
void AnchorFit<T>::fit_anchors_to_themselves(Run& run, Coefficients<T>& fit) const {
  run.for_pieces(anchors_.size(), task_entries / anchors_.size(), [&](Range some) {
    for (Index k = some.begin; k < some.end; ++k) {
      for (Index l = 0; l < anchors_.size(); ++l) fit.h(k, anchors_.anchors[l]) = k == l;
      fit.losses[anchors_.anchors[k]] = 0;
    }
  });
}

template <class T>
void AnchorFit<T>::refine_absolute(Run& run, const BlockSource<T>& data, Refinement limits,
                                   Coefficients<T>& fit) const {
  // A step is a multiple of the feature's mean residual. The first is Newton's under Gaussian
  // noise. Each later one would have ended the step before it at the bottom of the parabola through
  // that step's slope and its two losses.
  constexpr double first_multiple = 1.5, least_change = 0.2, most_change = 1.5;
  const Index rank = anchors_.size(), features = anchors_.features;
  Matrix<T> h(rank, features);
  run.for_each(rank, [&](Index k) { std::copy_n(fit.h.row(k), features, h.row(k)); });
  std::ranges::fill(fit.losses, HUGE_VAL);
  std::vector<double> multiples(features, first_multiple), last(features);
  std::vector<double> possible_gains(features);
  Executor<T> passes(run, data);
  AbsoluteLoss<T> loss(features, anchors_.anchors);

  for (Index pass = 1;; ++pass) {
    const bool is_last = pass >= limits.passes || run.stopped();
    passes(MeasureAbsoluteLoss<T>{anchors_.anchors, h, !is_last}, loss);
    nnls_.for_tiles(run, features, [&](Nnls::Tile& tile, Range some) {
      for (Index i = some.begin; i < some.end; ++i) {
        if (!(loss.losses()[i] < fit.losses[i])) continue;
        fit.losses[i] = loss.losses()[i];
        for (Index k = 0; k < rank; ++k) fit.h(k, i) = h(k, i);
      }
      if (is_last) return;

      const auto moves = [&](Index i) { return !is_anchor_.contains(i) && stats_.mass[i] > 0; };
      for (Index i = some.begin; i < some.end; ++i) {
        if (!moves(i)) continue;
        const double now = loss.losses()[i], hoped = std::exchange(possible_gains[i], 0);
        const double missed = hoped - (std::exchange(last[i], now) - now);
        const double change = missed > 0 ? hoped / (2 * missed) : most_change;
        if (hoped > 0) multiples[i] *= std::clamp(change, least_change, most_change);
        const double step = multiples[i] * now / stats_.nonzeros[i];
        for (Index k = 0; k < rank; ++k) tile.b(k, i - some.begin) = step * loss.direction()(k, i);
      }
      copy_entries(h.slice_cols(some), tile.x);
      tile.add_gram_product();
      tile.solve();  // The step, projected onto x >= 0 in the metric of W'W.
      for (Index i = some.begin; i < some.end; ++i) {
        for (Index k = 0; k < rank && moves(i); ++k) {
          const double reached = tile.x(k, i - some.begin);
          possible_gains[i] += loss.direction()(k, i) * (reached - h(k, i));
          h(k, i) = static_cast<T>(reached);
        }
      }
    });
    const double rounding = 8 * std::numeric_limits<T>::epsilon() * sum_of(stats_.mass);
    const double gain = sum_of(possible_gains), total = sum_of(fit.losses);
    if (pass == 1 && !is_last) {
      fit.prospect = (gain - first_multiple * gain_by_chance(run, fit, stats_)) / total;
      if (limits.ignores_chance && fit.prospect <= limits.tolerance) return;
    }
    if (is_last || gain <= limits.tolerance * total + rounding) return;
  }
}

template <class T>
std::vector<double> AnchorFit<T>::squared_residuals(Run& run, MatrixView<const T> h) const {
  std::vector<double> residuals(h.cols);
  nnls_.for_tiles(run, h.cols, [&](Nnls::Tile& tile, Range features) {
    load_products(tile, features);
    copy_entries(h.slice_cols(features), tile.x);
    store_residuals(tile, features, residuals);
  });
  return residuals;
}

template class AnchorFit<float>;
template class AnchorFit<double>;

}  // namespace hottopixx
