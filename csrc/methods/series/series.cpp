// Series from end to end: the period, the form that fills held-out gaps best, and the fit.
#include "hottopixx/series.hpp"

#include "data/gap_pattern.hpp"
#include "hottopixx/errors.hpp"
#include "methods/series/model.hpp"
#include "methods/series/rhythm.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

template <class T>
void check_series(Run& run, MatrixView<const T> x, Index period) {
  require_entries(x.rows, x.cols);
  const double entries = static_cast<double>(x.rows + 2 * period) * static_cast<double>(x.cols);
  constexpr double bytes_each = 3 * sizeof(float) + sizeof(T) + 8;  // The last is for the gaps.
  require_memory(bytes_each * entries, run.memory_bytes(),
                 concat("filling ", x.rows, " times of ", x.cols, " sensors"),
                 "fill a stretch at a time");
  require(x.rows + 2 * period < INT32_MAX / 2, "there are too many rows: ", x.rows);
  run.suit_threads_to(entries);
  for (Index t = 0; t < x.rows; ++t) {
    for (Index s = 0; s < x.cols; ++s) {
      if (std::isinf(x(t, s))) throw InvalidEntry(t, s, x(t, s));
    }
  }
}

void check_model(const SeriesModel& model, Index sensors) {
  const auto& [lags, own, directions, shared, modes, gains] = model.dynamics;
  require(std::ssize(model.sensors) == sensors, "the model has ", model.sensors.size(),
          " sensors, but the data has ", sensors);
  require(model.rhythm.period > 0 && model.rhythm.profiles.rows > 0 &&
              model.rhythm.profiles.cols == model.rhythm.period * sensors &&
              own.rows == std::ssize(lags) &&
              std::ranges::all_of(lags, [](Index l) { return l >= 0; }) &&
              shared.rows == 2 * directions.cols && modes.cols == std::ssize(gains) &&
              own.cols == sensors && shared.cols == sensors && directions.rows == sensors &&
              modes.rows == sensors,
          "the parts of the model do not fit together");
}

/// The latest rows, with about so many entries, or else that many rows.
template <class T>
MatrixView<const T> latest(MatrixView<const T> x, Index entries, Index fewest_rows) {
  return x.slice_rows(
      {std::max<Index>(x.rows - std::max(entries / x.cols, fewest_rows), 0), x.rows});
}

template <class T>
Index period_of(Run& run, MatrixView<const T> x) {
  constexpr Index most_sensors = 16, most_rows = 12'000;
  const Index step = ceil_div(x.cols, most_sensors);
  MatrixView<const T> some = latest(x, 0, most_rows);
  some.cols = ceil_div(x.cols, step), some.col_stride *= step;
  return find_period(run, interpolated(run, some, sensors_of(some, true)));
}

/// Some rows, without entries that are hidden in the pattern of their gaps.
template <class T>
class Trial {
 public:
  /// `first` is the number of x's first row in the whole series.
  Trial(Run& run, MatrixView<const T> x, Index first, Index period, std::span<const Range> pauses)
      : run_(run), whole_(x), seen_(x.rows, x.cols), sensors_(sensors_of(x, false)) {
    constexpr double hidden_share = 0.1;
    copy_strided(x, seen_);
    std::vector<bool> is_gap;
    for (const T value : std::span(seen_.data, x.rows * x.cols))
      is_gap.push_back(std::isnan(value));
    for (const Range pause : pauses) {
      const auto at = [&](Index row) {
        return is_gap.begin() + (std::clamp(row, first, first + x.rows) - first) * x.cols;
      };
      std::fill(at(pause.begin), at(std::max(pause.begin, pause.end)), false);
    }
    const std::vector<bool> is_hidden =
        like_the_gaps(is_gap, x.cols, period, hidden_share, run.random());
    for (Index e = 0; e < std::ssize(is_hidden); ++e) {
      if (is_hidden[e] && !std::isnan(seen_.data[e]) && sensors_[e % x.cols].spread > 0)
        hidden_.push_back({e / x.cols, e % x.cols}), seen_.data[e] = NAN;
    }
  }

  bool is_telling() const { return hidden_.size() >= 10; }

  /// Keeps the form if it is the best so far. By squared errors, a few outliers would decide that.
  void attempt(SeriesForm form, double margin = 1) {
    if (run_.stopped()) return;
    constexpr Index rounds = 3, most_steps = 120;  // A form that needs more has seldom won.
    SeriesModel model = learn_series<T>(run_, seen_, form, rounds);
    Matrix<T> filled = filled_by<T>(run_, seen_, model, 0, most_steps);
    const Errors errors = errors_of([&](Index t, Index s) { return standard(s, filled(t, s)); });
    if (!(errors.absolute < margin * least_.absolute)) return;
    best_ = form, least_ = errors, model_ = std::move(model), filled_ = std::move(filled);
  }

  SeriesForm best() const { return best_; }

  /// Records the best form's errors, and widens the deviations until they cover nine in ten.
  void judge(SeriesSummary& summary, std::span<Sensor> sensors) {
    if (filled_.rows == 0 || run_.stopped()) return;
    const Matrix<float> lines = interpolated<T>(run_, seen_, sensors_);
    const Errors of_lines = errors_of([&](Index t, Index s) { return lines(t, s); });
    const Errors of_means = errors_of([](Index, Index) { return 0; });
    summary.held_out_rmse = least_.rmse;
    summary.rmse_of_means = of_means.rmse, summary.rmse_of_interpolation = of_lines.rmse;
    constexpr double exact = 1e-3;  // A baseline with less error leaves nothing to beat.
    summary.error_over_means = least_.standard / std::max(of_means.standard, exact);
    summary.error_over_interpolation = least_.standard / std::max(of_lines.standard, exact);

    constexpr double covered = 0.9, normal_quantile = 1.645, half_trusted = 200;
    const Matrix<T> deviations = deviations_by<T>(run_, seen_, model_, 0);
    std::vector<std::vector<double>> ratios(sensors.size());
    std::vector<double> all;
    for (const auto& [t, s] : hidden_) {
      if (!(deviations(t, s) > 0)) continue;
      const double ratio = std::abs(whole_(t, s) - filled_(t, s)) / deviations(t, s);
      ratios[s].push_back(all.emplace_back(ratio / normal_quantile));
    }
    const double pooled = all.empty() ? 1 : quantile(all, covered);
    for (std::size_t s = 0; s < sensors.size(); ++s) {
      const auto count = static_cast<double>(ratios[s].size());
      const double own = count > 0 ? quantile(ratios[s], covered) : pooled;
      sensors[s].widening = std::lerp(pooled, own, count / (count + half_trusted));
    }
  }

 private:
  /// Root mean squares: with each sensor in its own spread, and in the data's units.
  struct Errors {
    double standard = HUGE_VAL, rmse = HUGE_VAL;
    double absolute = HUGE_VAL;  ///< The sum of the standard errors' sizes.
  };

  double standard(Index s, double value) const {
    return (value / sensors_[s].unit - sensors_[s].centre) / sensors_[s].spread;
  }

  /// The guesses are standard values.
  template <class Guess>
  Errors errors_of(Guess guess) const {
    const double unit = std::ranges::max(sensors_, {}, &Sensor::unit).unit;
    double standard_sum = 0, sum = 0, absolute = 0;
    for (const auto& [t, s] : hidden_) {
      const double error = guess(t, s) - standard(s, whole_(t, s));
      standard_sum += error * error, absolute += std::abs(error);
      sum += std::pow(error * sensors_[s].spread * (sensors_[s].unit / unit), 2);
    }
    const auto count = static_cast<double>(hidden_.size());
    return {std::sqrt(standard_sum / count), unit * std::sqrt(sum / count), absolute};
  }

  Run& run_;
  MatrixView<const T> whole_;
  Matrix<T> seen_, filled_;
  std::vector<Sensor> sensors_;
  std::vector<std::pair<Index, Index>> hidden_;
  SeriesForm best_;
  Errors least_;
  SeriesModel model_;
};

}  // namespace

template <class T>
SeriesResult<T> fit_series(MatrixView<const T> x, const SeriesOptions& options) {
  constexpr Index trial_entries = 1 << 21, trial_days = 28;
  constexpr Index fewest_days = 3, days_per_kind = 5, most_kinds = 4;
  require_at_least("period", options.period, 0);
  Run run(options.run);
  run.begin("scan");
  check_series(run, x, std::min(options.period, x.rows));
  Index period = options.period > 0 ? options.period : period_of(run, x);
  if (x.rows / fewest_days < period) period = 1;

  run.begin("choose");
  const MatrixView<const T> some = latest(x, trial_entries, trial_days * period);
  // A mean day and roots suit most logs, so chance alone must not displace them.
  constexpr double clearly_better = 0.98;
  Trial<T> trial(run, some, x.rows - some.rows, period, options.pauses);
  if (trial.is_telling()) {
    const bool has_roots = std::ranges::count(sensors_of(some, true), 0.5, &Sensor::power) > 0;
    const Index kinds =
        std::min({some.rows / period / days_per_kind, most_kinds, x.cols * period / 8});
    trial.attempt({period, 0, has_roots});
    if (period > 1) trial.attempt({1, 0, has_roots}, clearly_better);
    if (period > 1 && kinds > 0) trial.attempt({period, kinds, has_roots}, clearly_better);
    if (has_roots) trial.attempt({trial.best().period, trial.best().kinds, false}, clearly_better);
    trial.attempt({.is_walk = true});
  }

  // More rounds gain little, and each is costly on a long series.
  constexpr Index most_rounds = 5, fewest_rounds = 3, entries_in_all = 1 << 24;
  const Index rounds = std::clamp(entries_in_all / (x.rows * x.cols), fewest_rounds, most_rounds);
  SeriesResult<T> result;
  result.model = learn_series(run, x, trial.best(), rounds, &result.summary.history);
  run.begin("fill");
  trial.judge(result.summary, result.model.sensors);
  result.filled = filled_by(run, x, result.model, 0);
  run.summarize(result.summary, Verdict::direct("The fit has a fixed number of rounds."));
  return result;
}

template <class T>
Matrix<T> fill_series(MatrixView<const T> x, const SeriesModel& model, Index phase,
                      const RunOptions& options) {
  Run run(options);
  check_model(model, x.cols);
  check_series(run, x, model.rhythm.period);
  return filled_by(run, x, model, phase);
}

template <class T>
Matrix<T> series_deviations(MatrixView<const T> x, const SeriesModel& model, Index phase,
                            const RunOptions& options) {
  Run run(options);
  check_model(model, x.cols);
  check_series(run, x, model.rhythm.period);
  return deviations_by(run, x, model, phase);
}

#define HOTTOPIXX_INSTANTIATE(T)                                                       \
  template SeriesResult<T> fit_series(MatrixView<const T>, const SeriesOptions&);      \
  template Matrix<T> fill_series(MatrixView<const T>, const SeriesModel&, Index,       \
                                 const RunOptions&);                                   \
  template Matrix<T> series_deviations(MatrixView<const T>, const SeriesModel&, Index, \
                                       const RunOptions&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
