// Reading a pixel without its spikes: single bands that stand far out from their neighbours.
#pragma once

#include <span>

#include "hottopixx/unmixing.hpp"

namespace hottopixx {

/// Among fewer bands, none can be said to stand out.
inline constexpr Index fewest_spiky_bands = 8;

enum class PixelState {
  no_data,  ///< It is read as zeros.
  sound,    ///< It has no spike, or none any more.
  spiky,    ///< A run of bands is too long to be repaired.
};

/// Copies a pixel, with each spike replaced by the median of the five bands around it.
template <class T>
PixelState read_pixel(MatrixView<const T> pixels, Index pixel, std::span<const double> spike_limits,
                      std::span<double> spectrum);

}  // namespace hottopixx
