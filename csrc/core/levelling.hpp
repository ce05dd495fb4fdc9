#pragma once

#include <cmath>
#include <span>

namespace hottopixx {

/// With e the relative error, true if the last `window` iterations lowered it by less than tol *
/// √e. That asks more of a close fit than an absolute rule would, and unlike a relative one it
/// ends.
inline bool has_levelled(std::span<const double> objectives, double energy, double tol,
                         std::size_t window) {
  if (tol == 0 || objectives.size() <= window) return false;
  const auto error = [&](double objective) {
    return energy > 0 ? std::sqrt(2 * objective / energy) : 0;
  };
  const double now = error(objectives.back());
  return std::abs(error(objectives[objectives.size() - 1 - window]) - now) <= tol * std::sqrt(now);
}

}  // namespace hottopixx
