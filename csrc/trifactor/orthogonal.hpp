// The paper's Algorithm 1, for the fits that are built on it.
#pragma once

#include "core/two_way_blocks.hpp"
#include "hottopixx/trifactor.hpp"

namespace hottopixx {

/// Data of any sign, read at a scale at which its squares and sums are safe.
template <class T>
class SignedBlocks final : public BlockSource<T> {
 public:
  /// Throws `InvalidEntry` at an entry that is not finite.
  SignedBlocks(Run& run, const BlockSource<T>& data);

  Index samples() const override { return data_.samples(); }
  Index features() const override { return data_.features(); }
  Index block_count() const override { return data_.block_count(); }
  Block<T> read(Index index, BlockBuffer<T>& buffer, int threads) const override;

  double factor = 1;  ///< A power of two, by which the entries are multiplied as they are read.
  double peak = 0;    ///< These two are of the entries as they are read.
  double energy = 0;
  std::optional<InvalidEntry> first_negative;

 private:
  const BlockSource<T>& data_;
};

/// In the units that the data is read in. The columns are in no order.
template <class T>
struct OrthogonalFactors {
  Factor<T> a, v;
  double unit = 1;
  bool is_signed = false;
  bool converged = false;
};

/// Checks the options, and gives them a rank.
OrthogonalOptions resolved_options(OrthogonalOptions options, Index samples, Index features);

/// Adds its iterations to `summary`. `options.unit` is in the caller's units.
template <class T>
OrthogonalFactors<T> orthogonal_factors(Run& run, const SignedBlocks<T>& data,
                                        const OrthogonalOptions& options,
                                        OrthogonalSummary& summary, MatrixView<const T> start = {});

/// ‖X - a v'‖ / ‖X‖
template <class T>
double relative_misfit(Run& run, const SignedBlocks<T>& data, const Factor<T>& a,
                       const Factor<T>& v);

}  // namespace hottopixx
