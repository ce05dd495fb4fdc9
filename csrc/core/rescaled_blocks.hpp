// Bringing data of an extreme size into the range where its squares and sums are safe.
#pragma once

#include <cmath>

#include "core/feature_stats.hpp"
#include "core/ranking.hpp"
#include "hottopixx/remote.hpp"
#include "hottopixx/scaling.hpp"

namespace hottopixx {

/// The data times a power of two, which is one for all but extreme data, and its statistics.
/// With those known, it also suits the run's threads to the data.
template <class T>
class RescaledBlocks final : public BlockSource<T>, private Workers {
 public:
  RescaledBlocks(Run& run, const BlockSource<T>& data)
      : data_(data), stats_(measure_features(run, data)) {
    run.suit_threads_to(sum_of(stats_.nonzeros) +
                        static_cast<double>(data.samples() + data.features()));
    constexpr int safe_exponent = 50, most_exponent = 1020;
    const double heaviest = std::ranges::max(stats_.mass);
    if (heaviest == 0 || std::abs(std::logb(heaviest)) <= safe_exponent) return;
    factor_ = std::ldexp(1.0, -std::clamp(std::ilogb(heaviest), -most_exponent, most_exponent));
    scaled_ = scaled_blocks(data, {.feature_factors = std::vector(data.features(), factor_)});
    stats_ = measure_features<T>(run, *this);
  }

  double factor() const { return factor_; }
  const FeatureStats& stats() const { return stats_; }

  Index samples() const override { return data_.samples(); }
  Index features() const override { return data_.features(); }
  Index block_count() const override { return data_.block_count(); }

  Block<T> read(Index index, BlockBuffer<T>& buffer, int threads) const override {
    return (scaled_ ? *scaled_ : data_).read(index, buffer, threads);
  }

  const Workers* workers() const override {
    return data_.workers() ? static_cast<const Workers*>(this) : nullptr;
  }

 private:
  Reply ask(Request request) const override {
    request.scale *= factor_;
    return data_.workers()->ask(std::move(request));
  }

  const BlockSource<T>& data_;
  Blocks<T> scaled_;
  double factor_ = 1;
  FeatureStats stats_;
};

}  // namespace hottopixx
