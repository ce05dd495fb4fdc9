// Counts come in bursts: a word that occurs once is likely to occur again, and its tenth occurrence
// says less than its first. So all that the topics see are damped counts.
#pragma once

#include <span>

#include "data/excerpt.hpp"
#include "data/factor.hpp"

namespace hottopixx {

using CountRows = SparseView<float, std::int32_t>;

/// A count is damped by its logarithm, as far as it exceeds what its sample's total and its
/// feature's frequency lead one to expect. A single count stays one.
struct Damping {
  double unit;
  std::span<const double> frequencies;
};

/// The value of a single count, which is one unless the data has been scaled.
double count_unit(CountRows counts);

/// The damped counts of a source, always as sparse rows.
template <class T>
class DampedBlocks final : public BlockSource<float> {
 public:
  DampedBlocks(Run& run, const BlockSource<T>& counts, Damping damping);

  Index samples() const override { return counts_.samples(); }
  Index features() const override { return counts_.features(); }
  Index block_count() const override { return counts_.block_count(); }
  Block<float> read(Index block, BlockBuffer<float>& buffer, int threads) const override;

 private:
  Run& run_;
  const BlockSource<T>& counts_;
  Damping damping_;
  mutable BlockBuffer<T> given_;
};

inline CountRows rows_of(const Block<float>& damped) { return std::get<CountRows>(damped); }

/// The sum of each row.
std::vector<float> row_totals(Run& run, CountRows rows);

}  // namespace hottopixx
