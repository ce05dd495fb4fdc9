// Bringing data of an extreme size into the range where its squares and sums are safe.
#pragma once

#include <cmath>

#include "core/blocks.hpp"
#include "core/feature_stats.hpp"

namespace hottopixx {

/// The data times a power of two, which is one for all but extreme data, and its statistics.
template <class T>
class RescaledBlocks final : public BlockSource<T> {
 public:
  RescaledBlocks(Run& run, const BlockSource<T>& data)
      : data_(data), stats_(measure_features(run, data)) {
    constexpr int safe_exponent = 50, most_exponent = 1020;
    const double heaviest = std::ranges::max(stats_.mass);
    if (heaviest == 0 || std::abs(std::logb(heaviest)) <= safe_exponent) return;
    factor_ = std::ldexp(1.0, -std::clamp(std::ilogb(heaviest), -most_exponent, most_exponent));
    stats_ = measure_features(run, *this);
  }

  double factor() const { return factor_; }
  const FeatureStats& stats() const { return stats_; }

  Index samples() const override { return data_.samples(); }
  Index features() const override { return data_.features(); }
  Index block_count() const override { return data_.block_count(); }

  Block<T> read(Index index, BlockBuffer<T>& buffer, int threads) const override {
    const Block<T> block = data_.read(index, buffer, threads);
    if (factor_ == 1) return block;
    // The block's values may be the buffer's own, so those are replaced only at the end.
    Buffer<T> values(stored_entries(block));
    T* out = values.data();
    std::visit(
        [&](const auto& x) {
          for (Index i = 0; i < x.rows; ++i) {
            for_entries(x, i, [&](Index, T value) { *out++ = static_cast<T>(value * factor_); });
          }
        },
        block);
    buffer.values = std::move(values);
    return with_values(block, buffer.values.data());
  }

 private:
  const BlockSource<T>& data_;
  double factor_ = 1;
  FeatureStats stats_;
};

}  // namespace hottopixx
