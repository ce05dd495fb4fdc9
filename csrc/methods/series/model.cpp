#include "methods/series/model.hpp"

#include "methods/series/autoregression.hpp"
#include "methods/series/rhythm.hpp"

namespace hottopixx {
namespace {

constexpr float gap = std::numeric_limits<float>::quiet_NaN();

double level_of(const Sensor& sensor, double x) {
  const double share = x / sensor.unit;
  return sensor.power == 1 ? share : std::sqrt(share < 0 ? 0 : share);
}

/// Standard values in a matrix of that height, from the row `first` on. The other rows are gaps.
template <class T>
Matrix<float> standardised(Run& run, MatrixView<const T> x, std::span<const Sensor> sensors,
                           Index first, Index height) {
  Matrix<float> values(height, x.cols);
  std::fill(values.row(0), values.row(first), gap);
  std::fill(values.row(first + x.rows), values.row(height), gap);
  run.for_ranges(x.rows, task_entries / x.cols, [&](Range some) {
    for (Index t = some.begin; t < some.end; ++t) {
      for (Index s = 0; s < x.cols; ++s) {
        const double offset = level_of(sensors[s], x(t, s)) - sensors[s].centre;
        values(first + t, s) =
            static_cast<float>(sensors[s].spread > 0 ? offset / sensors[s].spread : 0 * offset);
      }
    }
  });
  return values;
}

/// Where the rows lie among whole days, the first of which has room for the lead.
struct Calendar {
  Calendar(Index times, Index steps_per_day, Index phase) : period(steps_per_day) {
    first = lead_rows + (phase % period + period) % period;
    height = ceil_div(first + times, period) * period;
  }

  MatrixView<float> days(MatrixView<float> values) const {
    return {values.data, height / period, period * values.cols};
  }

  Index period, first, height;
};

/// Takes the rhythm out of some days, and returns their weights on its profiles.
Matrix<float> subtract_rhythm(Run& run, const Rhythm& rhythm, MatrixView<float> days) {
  Matrix<float> weights = weigh_days(run, days, rhythm);
  add_product<float>(run, -1, weights, rhythm.profiles, days);
  return weights;
}

/// Rows on their way through a model: their rhythm, and a guess at the rest.
struct Inference {
  /// Calls `visit(row, column, number, level)` for each gap of the rows. The level is the guess
  /// with its rhythm, as a power of the value over its unit.
  template <class Visit>
  void for_gaps(Visit visit) {
    const Matrix<float>& profiles = model.rhythm.profiles;
    const Index period = calendar.period, sensors = std::ssize(model.sensors);
    for (Index g = 0; g < std::ssize(filling.gaps()); ++g) {
      const auto [t, s] = filling.gaps()[g];
      if (t < calendar.first || t >= calendar.first + times) continue;
      double value = filling.values()(t, s);
      for (Index k = 0; k < profiles.rows; ++k)
        value += weights(t / period, k) * profiles(k, t % period * sensors + s);
      visit(t - calendar.first, s, g, model.sensors[s].centre + model.sensors[s].spread * value);
    }
  }

  const SeriesModel& model;
  Index times;
  Calendar calendar;
  Matrix<float> weights;
  Filling filling;
};

/// The guess is the conditional mean.
template <class T>
Inference infer(Run& run, MatrixView<const T> x, const SeriesModel& model, Index phase,
                Index most_steps) {
  const Calendar calendar(x.rows, model.rhythm.period, phase);
  Matrix<float> values = standardised(run, x, model.sensors, calendar.first, calendar.height);
  Matrix<float> weights = subtract_rhythm(run, model.rhythm, calendar.days(values));
  Inference inference = {model, x.rows, calendar, std::move(weights), {run, std::move(values)}};
  inference.filling.expect(model.dynamics, most_steps);
  return inference;
}

/// Moves the mean of the filled days into the rhythm. That of the observed values alone is biased
/// by when the gaps fell.
void recentre(Run& run, MatrixView<float> days, Rhythm& rhythm) {
  std::vector<double> means = column_sums(run, days);
  for (Index c = 0; c < days.cols; ++c)
    rhythm.profiles(0, c) += static_cast<float>(means[c] /= static_cast<double>(days.rows));
  run.for_ranges(days.rows, task_entries / days.cols, [&](Range some) {
    for (Index d = some.begin; d < some.end; ++d) {
      for (Index c = 0; c < days.cols; ++c) days.row(d)[c] -= static_cast<float>(means[c]);
    }
  });
}

}  // namespace

template <class T>
std::vector<Sensor> sensors_of(MatrixView<const T> x, bool takes_roots) {
  const auto for_observed = [&](auto visit) {
    for (Index t = 0; t < x.rows; ++t) {
      for (Index s = 0; s < x.cols; ++s) {
        if (!std::isnan(x(t, s))) visit(s, double{x(t, s)});
      }
    }
  };
  std::vector<double> low(x.cols, HUGE_VAL), high(x.cols, -HUGE_VAL), counts(x.cols);
  for_observed([&](Index s, double value) {
    low[s] = std::min(low[s], value), high[s] = std::max(high[s], value), ++counts[s];
  });
  std::vector<Sensor> sensors(x.cols);
  for (Index s = 0; s < x.cols; ++s) {
    if (const double size = std::max(-low[s], high[s]); size > 0) sensors[s].unit = size;
    if (low[s] < 0) sensors[s].lowest = -HUGE_VAL;
    if (takes_roots && low[s] >= 0) sensors[s].power = 0.5;
  }
  for_observed([&](Index s, double value) { sensors[s].centre += level_of(sensors[s], value); });
  for (Index s = 0; s < x.cols; ++s) sensors[s].centre /= std::max(counts[s], 1.0);
  for_observed([&](Index s, double value) {
    sensors[s].spread += std::pow(level_of(sensors[s], value) - sensors[s].centre, 2) / counts[s];
  });
  for (Sensor& sensor : sensors) sensor.spread = std::sqrt(sensor.spread);
  return sensors;
}

template <class T>
Matrix<float> interpolated(Run& run, MatrixView<const T> x, std::span<const Sensor> sensors) {
  Matrix<float> values(x.rows, x.cols);
  copy_entries(Filling(run, standardised(run, x, sensors, 0, x.rows)).values(), values);
  return values;
}

template <class T>
SeriesModel learn_series(Run& run, MatrixView<const T> x, SeriesForm form, Index rounds,
                         std::vector<double>* history) {
  constexpr Index steps_per_draw = 25;
  const Calendar calendar(x.rows, form.period, 0);
  SeriesModel model = {sensors_of(x, form.takes_roots), {}, {}};
  Matrix<float> values = standardised(run, x, model.sensors, calendar.first, calendar.height);
  const MatrixView<float> days = calendar.days(values);
  model.rhythm = fit_rhythm(run, days, form.period, form.kinds);
  subtract_rhythm(run, model.rhythm, days);

  Filling filling(run, std::move(values));
  if (history) run.begin("fit", rounds);
  for (Index round = 0; round < rounds && (round == 0 || !run.stopped()); ++round) {
    if (round > 0) filling.draw(model.dynamics, steps_per_draw);
    recentre(run, days, model.rhythm);
    model.dynamics = fit_autoregression(run, filling.values(), form.period, form.is_walk);
    if (!history) continue;
    double logarithms = 0;
    for (Index s = 0; s < x.cols; ++s) logarithms -= std::log(model.dynamics.own(0, s));
    run.advance(history->emplace_back(logarithms / static_cast<double>(x.cols)));
  }
  return model;
}

template <class T>
Matrix<T> filled_by(Run& run, MatrixView<const T> x, const SeriesModel& model, Index phase,
                    Index most_steps) {
  Inference inference = infer(run, x, model, phase, most_steps);
  Matrix<T> filled(x.rows, x.cols);
  copy_strided(x, filled);
  inference.for_gaps([&](Index t, Index s, Index, double level) {
    const Sensor& sensor = model.sensors[s];
    const double share = sensor.power == 1 ? level : level * std::abs(level);
    filled(t, s) = static_cast<T>(std::max(sensor.unit * share, sensor.lowest));
  });
  return filled;
}

template <class T>
Matrix<T> deviations_by(Run& run, MatrixView<const T> x, const SeriesModel& model, Index phase) {
  constexpr Index draws = 12, most_steps = 100;  // A deviation is then right to about a fifth.
  Inference inference = infer(run, x, model, phase, steps_to_settle);
  std::vector<double> means(inference.filling.gaps().size()), variances(means.size());
  inference.for_gaps([&](Index, Index, Index g, double level) { means[g] = level; });
  for (Index draw = 0; draw < draws; ++draw) {
    inference.filling.draw(model.dynamics, most_steps);
    inference.for_gaps([&](Index, Index, Index g, double level) {
      variances[g] += (level - means[g]) * (level - means[g]) / draws;
    });
  }
  Matrix<T> deviations(x.rows, x.cols);
  inference.for_gaps([&](Index t, Index s, Index g, double) {
    const Sensor& sensor = model.sensors[s];
    const double v = variances[g], of_square = v * (4 * means[g] * means[g] + 2 * v);
    deviations(t, s) = static_cast<T>(sensor.widening * sensor.unit *
                                      std::sqrt(sensor.power == 1 ? v : of_square));
  });
  return deviations;
}

#define HOTTOPIXX_INSTANTIATE(T)                                                             \
  template std::vector<Sensor> sensors_of(MatrixView<const T>, bool);                        \
  template Matrix<float> interpolated(Run&, MatrixView<const T>, std::span<const Sensor>);   \
  template SeriesModel learn_series(Run&, MatrixView<const T>, SeriesForm, Index,            \
                                    std::vector<double>*);                                   \
  template Matrix<T> filled_by(Run&, MatrixView<const T>, const SeriesModel&, Index, Index); \
  template Matrix<T> deviations_by(Run&, MatrixView<const T>, const SeriesModel&, Index);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
