// Bringing data of an extreme size into the range where its squares and sums are safe.
#pragma once

#include <cmath>

#include "data/ranking.hpp"
#include "hottopixx/remote.hpp"
#include "hottopixx/scaling.hpp"
#include "passes/feature_stats.hpp"

namespace hottopixx {

/// Workers that multiply their data by a factor.
class ScaledWorkers final : public Workers {
 public:
  ScaledWorkers(const Workers& workers, double factor) : workers_(workers), factor_(factor) {}

  Reply ask(Request request) const override {
    request.scale *= factor_;
    return (own_ ? *own_ : workers_).ask(std::move(request));
  }

  std::unique_ptr<Workers> for_one_fit() const override {
    auto scaled = std::make_unique<ScaledWorkers>(workers_, factor_);
    scaled->own_ = workers_.for_one_fit();
    return scaled;
  }

 private:
  const Workers& workers_;
  std::unique_ptr<Workers> own_;
  double factor_;
};

/// The data times a power of two, which is one for all but extreme data, and its statistics.
/// With those known, it also suits the run's threads to the data.
template <class T>
class RescaledBlocks final : public BlockSource<T> {
 public:
  RescaledBlocks(Run& run, const BlockSource<T>& data)
      : data_(data), stats_(measure_features(run, data)) {
    run.suit_threads_to(sum_of(stats_.nonzeros) +
                        static_cast<double>(data.samples() + data.features()));
    constexpr int safe_exponent = 50;    // Squares of masses within it are still floats.
    constexpr int most_exponent = 1020;  // The factor itself must be a double.
    const double heaviest = greatest(stats_.mass);
    if (heaviest == 0 || std::abs(std::logb(heaviest)) <= safe_exponent) return;
    factor_ = std::ldexp(1.0, -std::clamp(std::ilogb(heaviest), -most_exponent, most_exponent));
    scaled_ = scaled_blocks(data, {.feature_factors = std::vector(data.features(), factor_)});
    if (data.workers()) scaled_workers_.emplace(*data.workers(), factor_);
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

  std::optional<Block<T>> in_place() const override {
    return scaled_ ? std::nullopt : data_.in_place();
  }

  const Workers* workers() const override {
    return scaled_workers_ ? &*scaled_workers_ : data_.workers();
  }

 private:
  const BlockSource<T>& data_;
  Blocks<T> scaled_;
  std::optional<ScaledWorkers> scaled_workers_;
  double factor_ = 1;
  FeatureStats stats_;
};

}  // namespace hottopixx
