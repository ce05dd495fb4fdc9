#include "methods/series/autoregression.hpp"

#include "linalg/small_inverse.hpp"
#include "methods/series/rhythm.hpp"

namespace hottopixx {
namespace {

constexpr Index shared_lags = 2;

Index times_per_task(Index sensors) { return std::max<Index>(task_entries / 8 / sensors, 1); }

/// The last few steps, and about the same time a day, two days and a week ago.
Indices lags_for(Index period, Index times) {
  Indices lags = {0, 1, 2, 3, 5, 8};
  if (period > 1) {
    lags = {0, 1, 2, 3, period - 1, period, period + 1, 2 * period, 7 * period, 7 * period + 1};
  }
  constexpr Index times_per_weight = 8;
  std::ranges::sort(lags);
  lags.erase(std::unique(lags.begin(), lags.end()), lags.end());
  std::erase_if(lags, [&](Index lag) { return 3 * lag > times; });
  lags.resize(std::min(std::ssize(lags), 2 + times / times_per_weight));
  return lags;
}

/// Per time, the factors one step back and then two.
Matrix<float> past_factors(Run& run, const Autoregression& model, MatrixView<const float> values) {
  const Index count = model.directions.cols, times = values.rows;
  Matrix<float> factors(times, count), past(times, shared_lags * count);
  if (count == 0) return past;
  add_product<float>(run, 1, values, model.directions, factors);
  for (Index t = lead_rows; t < times; ++t) {
    for (Index lag = 1; lag <= shared_lags; ++lag)
      std::copy_n(factors.row(t - lag), count, past.row(t) + (lag - 1) * count);
  }
  return past;
}

/// Overwrites `to` with the filter's own terms: from the past, or transposed, from the future.
void filter_own(Run& run, const Autoregression& model, bool is_transposed,
                MatrixView<const float> from, MatrixView<float> to) {
  constexpr Index line = 64 / sizeof(float);
  const Index whole = to.cols / line * line;  // The kernel takes whole cache lines.
  run.for_ranges(to.rows, times_per_task(to.cols), [&](Range some) {
    for (Index t = some.begin; t < some.end; ++t) {
      t < lead_rows ? std::copy_n(from.row(t), to.cols, to.row(t))
                    : std::fill_n(to.row(t), to.cols, 0.0f);
    }
    for (Index l = 0; l < model.own.rows; ++l) {
      // The later of two rows that a lag joins is past the lead.
      const Index lag = model.lags[l], shift = is_transposed ? lag : -lag;
      const Index first = std::max(some.begin, std::max(lag, lead_rows) - is_transposed * lag),
                  end = std::min(some.end, to.rows - is_transposed * lag);
      if (first >= end) continue;
      const float* const weights = model.own.row(l);
      kernels<float>().entrywise(whole, end - first, from.row(first + shift), from.row_stride,
                                 weights, 0, to.row(first), to.row_stride);
      for (Index t = first; t < end && whole < to.cols; ++t) {
        float* __restrict const sums = to.row(t);
        for (Index s = whole; s < to.cols; ++s) sums[s] += weights[s] * from.row(t + shift)[s];
      }
    }
  });
}

void find_innovations(Run& run, const Autoregression& model, MatrixView<const float> values,
                      MatrixView<float> innovations) {
  filter_own(run, model, false, values, innovations);
  if (model.shared.rows > 0)
    add_product<float>(run, 1, past_factors(run, model, values), model.shared, innovations);
}

void filter_backwards(Run& run, const Autoregression& model, MatrixView<const float> weighted,
                      MatrixView<float> slopes) {
  filter_own(run, model, true, weighted, slopes);
  const Index times = weighted.rows, count = model.directions.cols;
  if (count == 0) return;
  Matrix<float> past(times, shared_lags * count), factors(times, count);
  add_product<float>(run, 1, weighted, model.shared.transposed(), past);
  for (Index t = lead_rows; t < times; ++t) {
    for (Index lag = 1; lag <= shared_lags; ++lag) {
      for (Index k = 0; k < count; ++k)
        factors.row(t - lag)[k] += past.row(t)[(lag - 1) * count + k];
    }
  }
  add_product<float>(run, 1, factors, model.directions.transposed(), slopes);
}

/// Multiplies each time's innovations by a power of their precision.
void correlate(Run& run, const Autoregression& model, double power, MatrixView<float> innovations) {
  const MatrixView<float> body = innovations.slice_rows({lead_rows, innovations.rows});
  Matrix<float> scores(body.rows, model.modes.cols), scaled(model.modes.cols, model.modes.rows);
  for (Index k = 0; k < scaled.rows; ++k) {
    const auto gain = static_cast<float>(std::pow(1 + model.gains[k], power) - 1);
    for (Index s = 0; s < scaled.cols; ++s) scaled(k, s) = gain * model.modes(s, k);
  }
  add_product<float>(run, 1, body, model.modes, scores);
  add_product<float>(run, 1, scores, scaled, body);
}

/// Sets the filter to each sensor's regression on its own past and on that of the factors.
void fit_filter(Run& run, MatrixView<const float> values, Autoregression& model) {
  // Each is a share of its diagonal entry. The factors' is larger, so that own lags are preferred.
  constexpr double own_ridge = 1e-5, shared_ridge = 1e-3, least_ridge = 1e-9;
  const Index times = values.rows, sensors = values.cols, lags = std::ssize(model.lags);
  const Matrix<float> past = past_factors(run, model, values);
  const Index factors = past.cols, size = lags + factors;
  Matrix<float> among_factors(factors, factors), with_factors(lags * factors, sensors);
  for (Index l = 0; l < lags && factors > 0; ++l) {
    const Index lag = model.lags[l];
    if (l == 0) add_product<float>(run, 1, past.transposed(), past, among_factors);
    add_product<float>(run, 1, past.slice_rows({lag, times}).transposed(),
                       values.slice_rows({0, times - lag}),
                       with_factors.slice_rows({l * factors, (l + 1) * factors}));
  }
  const auto pair = [&](Index l, Index m) { return (m * (m + 1) / 2 + l) * sensors; };
  const std::vector<double> among_own =
      sums_over_rows(run, times, pair(0, lags), [&](Index t, double* sums) {
        for (Index m = 0; m < lags && t >= std::max(model.lags[m], lead_rows); ++m) {
          for (Index l = 0; l <= m; ++l) {
            const float *a = values.row(t - model.lags[l]), *b = values.row(t - model.lags[m]);
            for (Index s = 0; s < sensors; ++s) sums[pair(l, m) + s] += double{a[s]} * b[s];
          }
        }
      });

  model.own = Matrix<float>(lags, sensors), model.shared = Matrix<float>(factors, sensors);
  run.for_each(sensors, [&](Index s) {
    Matrix<double> gram(size, size);
    for (Index m = 0; m < size; ++m) {
      for (Index l = 0; l <= m; ++l) {
        gram(l, m) = m < lags   ? among_own[pair(l, m) + s]
                     : l < lags ? with_factors(l * factors + m - lags, s)
                                : among_factors(l - lags, m - lags);
      }
      gram(m, m) = gram(m, m) * (1 + (m < lags ? own_ridge : shared_ridge)) + least_ridge;
    }
    const MatrixView<double> inverse = gram.slice({1, size}, {1, size});
    SmallInverse(size - 1)(inverse);
    model.own(0, s) = 1;
    for (Index m = 1; m < size; ++m) {
      const double weight =
          std::inner_product(&gram(0, 1), &gram(0, size), inverse.row(m - 1), 0.0);
      (m < lags ? model.own(m, s) : model.shared(m - lags, s)) = static_cast<float>(-weight);
    }
  });
}

void scale_columns(MatrixView<float> rows, std::span<const double> scales) {
  for (Index i = 0; i < rows.rows; ++i) {
    for (Index s = 0; s < rows.cols; ++s) rows(i, s) *= static_cast<float>(scales[s]);
  }
}

std::vector<double> mean_squares(Run& run, MatrixView<const float> rows) {
  return sums_over_rows(run, rows.rows, rows.cols, [&](Index t, double* sums) {
    const double share = 1 / static_cast<double>(rows.rows);
    for (Index s = 0; s < rows.cols; ++s) sums[s] += share * rows.row(t)[s] * rows.row(t)[s];
  });
}

/// Keeps the leading eigenvalues of the innovations' correlations, and gives the rest their mean.
void fit_precision(Run& run, MatrixView<float> innovations, Autoregression& model) {
  constexpr Index most_modes = 32;
  constexpr double least_variance = 1e-12, least_shrinkage = 0.02;
  const Index sensors = innovations.cols, count = std::min(sensors, most_modes);
  std::vector<double> scales = mean_squares(run, innovations);
  for (double& scale : scales) scale = 1 / std::sqrt(scale + least_variance);
  scale_columns(innovations, scales);
  model.modes = leading_directions(run, innovations, count, 2);
  Matrix<float> scores(innovations.rows, count);
  add_product<float>(run, 1, innovations, model.modes, scores);
  const std::vector<double> variances = mean_squares(run, scores);

  const double shrinkage = std::clamp(
      static_cast<double>(count) / static_cast<double>(innovations.rows), least_shrinkage, 1.0);
  const auto shrunk = [&](double variance) { return variance + shrinkage * (1 - variance); };
  const double left = std::max(sum_of(mean_squares(run, innovations)) - sum_of(variances), 0.0);
  const double rest = count < sensors ? shrunk(left / static_cast<double>(sensors - count)) : 1;
  for (const double variance : variances) model.gains.push_back(rest / shrunk(variance) - 1);
  for (double& scale : scales) scale /= std::sqrt(rest);
  scale_columns(model.own, scales);
  scale_columns(model.shared, scales);
}

}  // namespace

Autoregression fit_autoregression(Run& run, MatrixView<const float> values, Index period,
                                  bool is_walk) {
  constexpr Index most_factors = 12, times_per_factor = 50;
  const Index factors = std::min({most_factors, values.cols, values.rows / times_per_factor});
  Autoregression model;
  if (is_walk) {
    model = {{0, 1}, {2, values.cols}, {values.cols, 0}, {0, values.cols}, {}, {}};
    for (Index s = 0; s < values.cols; ++s) model.own(0, s) = 1, model.own(1, s) = -1;
  } else {
    model.lags = lags_for(period, values.rows);
    model.directions = leading_directions(run, values, factors, 2);
    fit_filter(run, values, model);
  }
  Matrix<float> innovations(values.rows, values.cols);
  find_innovations(run, model, values, innovations);
  fit_precision(run, innovations.slice_rows({lead_rows, values.rows}), model);
  if (is_walk) std::ranges::fill(model.gains, 0.0);
  return model;
}

Filling::Filling(Run& run, Matrix<float> values) : run_(run), values_(std::move(values)) {
  Indices last(values_.cols, -1);  // The time of each sensor's latest value.
  const auto bridge = [&](Index s, Index end) {
    const float before = last[s] >= 0         ? values_(last[s], s)
                         : end < values_.rows ? values_(end, s)
                                              : 0;
    const float after = end < values_.rows ? values_(end, s) : before;
    const float slope = (after - before) / static_cast<float>(end - last[s]);
    for (Index t = last[s] + 1; t < end; ++t)
      values_(t, s) = before + slope * static_cast<float>(t - last[s]);
    last[s] = end;
  };
  for (Index t = 0; t <= values_.rows; ++t) {
    for (Index s = 0; s < values_.cols; ++s) {
      if (t < values_.rows && std::isnan(values_(t, s))) {
        gaps_.push_back({static_cast<std::int32_t>(t), static_cast<std::int32_t>(s)});
      } else if (last[s] + 1 < t) {
        bridge(s, t);
      } else {
        last[s] = t;
      }
    }
  }
}

void Filling::expect(const Autoregression& model, Index most_steps) {
  constexpr double tol = 1e-5;  // Long gaps settle last, and are a small part of the gradient.
  descend(model, false, tol, most_steps);
}

void Filling::draw(const Autoregression& model, Index most_steps) {
  constexpr double tol = 3e-4;
  descend(model, true, tol, most_steps);
}

/// Lowers the energy of the whitened innovations, to which a draw first adds noise.
void Filling::descend(const Autoregression& model, bool draws, double tol, Index most_steps) {
  const Index count = std::ssize(gaps_), sensors = values_.cols;
  std::vector<float> slope(count), direction(count), curvature(count), damping(sensors);
  for (Index s = 0; s < sensors; ++s) {
    double precision = 1, energy = 0;
    for (Index k = 0; k < model.modes.cols; ++k)
      precision += model.gains[k] * model.modes(s, k) * model.modes(s, k);
    for (Index l = 0; l < model.own.rows; ++l) energy += model.own(l, s) * model.own(l, s);
    damping[s] = static_cast<float>(1 / (precision * energy));
  }
  const auto over_gaps = [&](auto term) {
    return run_.sum_over(count, task_entries, [&](Range some) {
      double sum = 0;
      for (Index g = some.begin; g < some.end; ++g) sum += term(g, gaps_[g]);
      return sum;
    });
  };

  Matrix<float> weighted(values_.rows, sensors), spread(values_.rows, sensors);
  const auto gather = [&](std::vector<float>& at_gaps) {
    filter_backwards(run_, model, weighted, spread);
    over_gaps([&](Index g, Gap gap) { return at_gaps[g] = spread(gap.time, gap.sensor); });
    clear<float>(run_, spread);
  };
  find_innovations(run_, model, values_, weighted);
  correlate(run_, model, 0.5, weighted);
  const Random noise(run_.random().bits());
  run_.for_ranges(draws ? weighted.rows * sensors : 0, task_entries, [&](Range some) {
    Random own = noise.after(some.begin);
    for (Index e = some.begin; e < some.end; ++e) weighted.data[e] += own.bits() & 1 ? 1.0f : -1.0f;
  });
  correlate(run_, model, 0.5, weighted);
  gather(slope);

  const double first =
      over_gaps([&](Index g, Gap gap) { return slope[g] * slope[g] * damping[gap.sensor]; });
  double size = first, turn = 0;
  for (Index step = 0; step < most_steps && size > tol * first && !run_.stopped(); ++step) {
    over_gaps([&](Index g, Gap gap) {
      direction[g] = static_cast<float>(turn) * direction[g] - slope[g] * damping[gap.sensor];
      return spread(gap.time, gap.sensor) = direction[g];
    });
    find_innovations(run_, model, spread, weighted);
    correlate(run_, model, 1, weighted);
    gather(curvature);
    const double bend = over_gaps([&](Index g, Gap) { return direction[g] * curvature[g]; });
    if (!(bend > 0)) break;
    const auto length = static_cast<float>(size / bend);
    const double next = over_gaps([&](Index g, Gap gap) {
      values_(gap.time, gap.sensor) += length * direction[g];
      slope[g] += length * curvature[g];
      return slope[g] * slope[g] * damping[gap.sensor];
    });
    turn = next / std::exchange(size, next);
  }
}

}  // namespace hottopixx
