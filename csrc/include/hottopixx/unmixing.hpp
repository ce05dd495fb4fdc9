// Hyperspectral unmixing: the spectra of a scene's materials, and each pixel's shares of them.
// Pixels are the rows of a matrix. One with an entry that is not finite has no data.
#pragma once

#include <vector>

#include "hottopixx/separable.hpp"

namespace hottopixx {

/// A cone may have more edges than dimensions, as the colours of a picture do. Far more endmembers
/// than bands only fit the noise, and take very long to choose.
inline constexpr Index most_endmembers_beyond_bands = 32;

struct EndmemberOptions {
  Index n_components = 0;  ///< 0 estimates it.
  AnchorSearch search = AnchorSearch::hottopixx;
  RunOptions run = {};
};

/// So many pixels, evenly spread, are searched at most.
inline constexpr Index most_searched_pixels = 1 << 15;

template <class T>
struct EndmemberResult {
  Matrix<T> endmembers;  ///< n_components x bands, the most abundant first.
  Summary summary;       ///< The history is the pixels' mean residual, at unit length.
  /// In degrees, how far each endmember is from its partner in other answers that fit nearly as
  /// well.
  std::vector<double> instability = {};
};

/// Starts from anchors, and estimates each endmember from the many pixels that are as pure as the
/// noise can tell. Where there are hardly any, it extends the endmembers to enclose the pixels.
template <class T>
EndmemberResult<T> fit_endmembers(MatrixView<const T> pixels, const EndmemberOptions& options);

struct RefinementOptions {
  bool sum_to_one = false;
  std::vector<double> spike_limits = {};  ///< As `find_spike_limits` gives them, or empty.
  double tol = 1e-6;
  Index max_iter = 2000;
  RunOptions run = {};
};

/// Alternating nonnegative least squares from a start, as in multivariate curve resolution. The
/// pixels may have negative noise. The history is half their squared residuals.
template <class T>
EndmemberResult<T> refine_endmembers(MatrixView<const T> pixels, MatrixView<const double> start,
                                     const RefinementOptions& options = {});

/// Per band, how far a value may stand out from its neighbours before it is a spike, in units of
/// its pixel's mean size.
template <class T>
std::vector<double> find_spike_limits(MatrixView<const T> pixels, const RunOptions& options = {});

struct AbundanceOptions {
  bool sum_to_one = false;
  std::vector<double> spike_limits = {};  ///< Empty takes all values as they are.
  RunOptions run = {};
};

template <class T>
struct AbundanceResult {
  Matrix<T> abundances;                ///< pixels x n_components, and NaN for a pixel with no data.
  double norm = 0, residual_norm = 0;  ///< Of the other pixels, once their spikes are removed.
};

/// Nonnegative least squares for each pixel.
template <class T>
AbundanceResult<T> fit_abundances(MatrixView<const T> pixels, MatrixView<const double> endmembers,
                                  const AbundanceOptions& options = {});

}  // namespace hottopixx
