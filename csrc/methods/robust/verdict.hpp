// What a robust fit says of each entry and line, in the caller's units.
#pragma once

#include "methods/robust/descent.hpp"

namespace hottopixx {

/// Judges the measurement at a place, whose value the caller gave as `value`, and whose column was
/// divided by `scale`.
template <class T>
void judge(const Measurements<T>& data, const Separation<T>& found, Index place, double value,
           double scale, T& weight, T& outlier) {
  const double residual = found.residuals[place], inlier = found.inliers[place];
  weight = static_cast<T>(residual == 0 ? 1 : std::clamp(inlier / residual, 0.0, 1.0));
  const bool was_clipped = std::abs(data.values[place]) >= static_cast<T>(data.wildest);
  outlier =
      static_cast<T>(was_clipped ? value * (1 - weight) : (residual - inlier) * data.unit * scale);
}

/// Fills in the weights, the outliers, the relative error and the counts of rejected lines.
template <class T>
void judge_entries(const Incomplete<T>& given, const Measurements<T>& data,
                   const Separation<T>& found, RobustResult<T>& fit);

/// Scales for the columns whose inliers are far noisier than the others', or none.
template <class T>
std::vector<double> noise_scales(const Measurements<T>& data, const Separation<T>& found);

/// Fills in the summary's held-out errors. The refit sees only the entries that were believed, but
/// any may judge it. `variance` is that of an inlier's noise, in the measurements' units.
template <class T>
void judge_fills(const Measurements<T>& data, const Separation<T>& found, double variance,
                 RobustSummary& summary);

}  // namespace hottopixx
