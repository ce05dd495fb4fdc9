// What a pass runs on.
#pragma once

#include <array>
#include <span>

#include "data/factor.hpp"
#include "data/two_way_blocks.hpp"
#include "runtime/text.hpp"

namespace hottopixx {

/// The samples that one process holds, which may be all, and the state that one fit keeps with
/// them.
template <class T>
struct Part {
  /// `kept_bytes` is the allowance for sparse transposes.
  Part(Run& active_run, const BlockSource<T>& samples, Index first, Index kept_bytes)
      : run(active_run), data(samples), first_sample(first), blocks(run, data, kept_bytes) {}

  /// Throws unless the state has that rank, and a row for each sample.
  void check_state(Index rank) const {
    require(w.rows == data.samples() && w.cols == rank, "the fit's state is ", w.rows, " x ",
            w.cols, ", but the request needs ", data.samples(), " x ", rank);
  }

  /// Throws unless a factor has a row for each feature.
  void check_factor(MatrixView<const T> factor) const {
    require(factor.rows == data.features() && factor.cols > 0, "the request's factor is ",
            factor.rows, " x ", factor.cols, ", but the data has ", data.features(), " features");
  }

  /// Throws unless all are among the features.
  void check_features(std::span<const Index> features) const {
    for (const Index j : features) {
      require(0 <= j && j < data.features(), "the request names feature ", j, ", but the data has ",
              data.features());
    }
  }

  Run& run;
  const BlockSource<T>& data;
  const Index first_sample;  ///< The place of this part in the whole matrix.
  TwoWayBlocks<T> blocks;
  Factor<T> w;                     ///< The state is a factor with a row per sample.
  std::array<Buffer<T>, 2> rooms;  ///< A pass may use these for the sums of one block.
};

}  // namespace hottopixx
