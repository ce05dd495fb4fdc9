#include "hottopixx/scaling.hpp"

#include <cmath>

#include "data/blocks.hpp"
#include "runtime/text.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {
namespace {

template <class T>
class ScaledBlocks final : public BlockSource<T> {
 public:
  ScaledBlocks(const BlockSource<T>& data, Scaling scaling)
      : data_(data), scaling_(std::move(scaling)) {
    std::vector<double>& factors = scaling_.feature_factors;
    require(factors.empty() || std::ssize(factors) == features(), "the scaling has ",
            factors.size(), " factors, but the data has ", features(), " features");
    factors.resize(features(), 1);
  }

  Index samples() const override { return data_.samples(); }
  Index features() const override { return data_.features(); }
  Index block_count() const override { return data_.block_count(); }

  Block<T> read(Index index, BlockBuffer<T>& buffer, int threads) const override {
    if (!buffer.upstream) buffer.upstream = std::make_unique<BlockBuffer<T>>();
    const Block<T> block = data_.read(index, *buffer.upstream, threads);
    T* const values = buffer.values.reserve(stored_entries(block));
    parallel_ranges(threads, row_count(block), rows_per_task(block), [&](Range rows) {
      T* out = values + stored_entries(slice_rows(block, {0, rows.begin}));
      std::visit(
          [&](const auto& x) {
            for (Index i = rows.begin; i < rows.end; ++i) out = scale_row(x, i, out);
          },
          block);
    });
    return with_values(block, values);
  }

 private:
  /// Returns the end of what it wrote.
  template <class View>
  T* scale_row(const View& x, Index row, T* const start) const {
    T* out = start;
    double energy = 0;
    bool is_valid = true;
    for_entries(x, row, [&](Index j, T value) {
      is_valid &= (value >= 0) & (value <= std::numeric_limits<T>::max());
      const double scaled = (scaling_.log ? log1p(value) : value) * scaling_.feature_factors[j];
      energy += scaled * scaled;
      *out++ = static_cast<T>(scaled);
    });
    if (!is_valid) {
      out = start;
      for_entries(x, row, [&](Index, T value) { *out++ = value; });
    } else if (scaling_.unit_rows && energy > 0) {
      const auto factor = static_cast<T>(1 / std::sqrt(energy));
      for (T* value = start; value != out; ++value) *value *= factor;
    }
    return out;
  }

  /// Most counts are 0 or 1.
  static double log1p(double x) { return x == 0 ? 0 : x == 1 ? std::log1p(1.0) : std::log1p(x); }

  const BlockSource<T>& data_;
  Scaling scaling_;
};

}  // namespace

template <class T>
Blocks<T> scaled_blocks(const BlockSource<T>& data, Scaling scaling) {
  return std::make_unique<ScaledBlocks<T>>(data, std::move(scaling));
}

template Blocks<float> scaled_blocks(const BlockSource<float>&, Scaling);
template Blocks<double> scaled_blocks(const BlockSource<double>&, Scaling);

}  // namespace hottopixx
