// Finding the units that the columns of a table are in.
#pragma once

#include <optional>

#include "data/observations.hpp"

namespace hottopixx {

/// An estimate of a positive size, such as a spread. A size of zero is one that is unknown.
struct SizeEstimate {
  double size = 0;
  double relative_error = 0;  ///< Its standard error, as a share of it.
  double upper = 0;  ///< It would be at least this if the values that were clipped are no outliers.
};

/// The root mean square of some deviations. If `is_robust`, they are first clipped at a multiple of
/// a low quantile, so that most of them may be wild. No `weights` are ones.
SizeEstimate size_of(std::span<double> deviations, std::span<const double> weights, bool is_robust);

/// Sizes as multiples of their median, each moved toward that as far as its error could explain.
struct RelativeSizes {
  explicit RelativeSizes(std::span<const SizeEstimate> estimates);

  std::vector<double> ratios;  ///< It is one for a size that is unknown.
  double median = 0;
  bool has_large = false;  ///< Some size is clearly several times the median.
  bool has_small = false;
};

/// The spread of each column, over that of the typical column. All are one if they are alike.
template <class T>
std::vector<double> spreads_about_centres(Run& run, const Observations<T>& observed);

/// Those spreads as scales for a fit, with more for a column that is far from zero. It is empty if
/// the columns are to stay as they are, which by default they do while their spreads are alike.
template <class T>
std::vector<double> column_spreads(Run& run, const Observations<T>& observed, ScaleColumns wanted,
                                   bool is_robust);

/// Scales that bring the noisy columns down to the typical one's noise, or none if there are no
/// such columns. None is brought up, since a column that counts for more is fitted better, and
/// would then seem to have less noise still.
std::vector<double> noise_scales(std::span<const SizeEstimate> noises);

}  // namespace hottopixx
