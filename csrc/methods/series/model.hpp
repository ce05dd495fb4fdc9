// One model of series, of a given form: learning it, and filling gaps with it.
#pragma once

#include <span>

#include "hottopixx/series.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

struct SeriesForm {
  Index period = 1;
  Index kinds = 0;           ///< The ways in which days differ.
  bool takes_roots = false;  ///< Of nonnegative sensors, whose noise often grows with their level.
  bool is_walk = false;      ///< Its fills are those of linear interpolation.
};

template <class T>
std::vector<Sensor> sensors_of(MatrixView<const T> x, bool takes_roots);

/// The standard values, with their gaps interpolated linearly.
template <class T>
Matrix<float> interpolated(Run& run, MatrixView<const T> x, std::span<const Sensor> sensors);

/// By stochastic EM: it draws the gaps, and fits the autoregression to all. Filling them with their
/// means would make the series seem smoother than they are. Each round goes into any `history`.
template <class T>
SeriesModel learn_series(Run& run, MatrixView<const T> x, SeriesForm form, Index rounds,
                         std::vector<double>* history = nullptr);

/// The steps of conjugate gradients that settle even gaps of weeks.
inline constexpr Index steps_to_settle = 400;

template <class T>
Matrix<T> filled_by(Run& run, MatrixView<const T> x, const SeriesModel& model, Index phase,
                    Index most_steps = steps_to_settle);

template <class T>
Matrix<T> deviations_by(Run& run, MatrixView<const T> x, const SeriesModel& model, Index phase);

}  // namespace hottopixx
