// Filling the gaps of time series. A row is a time, in equal steps, a column is a sensor, and NaN
// is a gap. Each value is a daily rhythm plus an autoregression that ties the sensors together.
#pragma once

#include <limits>
#include <vector>

#include "hottopixx/run.hpp"

namespace hottopixx {

struct SeriesOptions {
  Index period = 0;  ///< The rows in a day, or in another cycle. 0 finds it, and 1 is none.
  RunOptions run = {};
  /// Rows of gaps that only keep the time, and whose fills nobody wants. Held-out gaps do not
  /// imitate them.
  std::vector<Range> pauses = {};
};

/// A sensor's standard values are ((x / unit) ^ power - centre) / spread.
struct Sensor {
  double unit = 1, power = 1, centre = 0, spread = 0;
  double lowest = 0;    ///< No fill is below it. It is 0, or minus infinity.
  double widening = 1;  ///< Of its standard deviations, so that they suit the held-out errors.
};

struct Rhythm {
  Index period = 1;
  /// A row of period x sensors for the mean day, and one for each way in which days differ. They
  /// begin three steps before the first fitted row.
  Matrix<float> profiles;
  double noise = 1;  ///< The variance about them.
};

/// A filter that turns what the rhythm leaves into innovations, which have the precision
/// I + modes diag(gains) modes'.
struct Autoregression {
  std::vector<Index> lags;   ///< They rise from 0.
  Matrix<float> own;         ///< Lags x sensors: the weights of a sensor's own values.
  Matrix<float> directions;  ///< Sensors x factors: the leading mixtures of all the sensors.
  Matrix<float> shared;      ///< The weights of the factors one step back, and then two.
  Matrix<float> modes;
  std::vector<double> gains;
};

struct SeriesModel {
  std::vector<Sensor> sensors;
  Rhythm rhythm;
  Autoregression dynamics;
};

/// The errors are on entries that were held out in the pattern of the gaps, and are NaN if there
/// were too few. The history is the mean logarithm of the innovations' standard deviations.
struct SeriesSummary : Summary {
  static constexpr double unknown = std::numeric_limits<double>::quiet_NaN();
  double held_out_rmse = unknown;  ///< In the data's units, as are the next two.
  double rmse_of_means = unknown;
  double rmse_of_interpolation = unknown;
  double error_over_means = unknown;  ///< With each column in its own spread, as is the next.
  double error_over_interpolation = unknown;
};

template <class T>
struct SeriesResult {
  SeriesModel model;
  Matrix<T> filled;  ///< The observed entries stay as they are.
  SeriesSummary summary;
};

/// `T` is float or double.
template <class T>
SeriesResult<T> fit_series(MatrixView<const T> x, const SeriesOptions& options = {});

/// Fills other rows. The first is `phase` steps later in its day than the first fitted row was.
template <class T>
Matrix<T> fill_series(MatrixView<const T> x, const SeriesModel& model, Index phase = 0,
                      const RunOptions& run = {});

/// The standard deviation of each of those fills, and zero elsewhere. It takes random draws.
template <class T>
Matrix<T> series_deviations(MatrixView<const T> x, const SeriesModel& model, Index phase = 0,
                            const RunOptions& run = {});

}  // namespace hottopixx
