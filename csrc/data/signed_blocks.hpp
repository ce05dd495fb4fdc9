#pragma once

#include <optional>

#include "hottopixx/errors.hpp"
#include "runtime/run.hpp"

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

}  // namespace hottopixx
