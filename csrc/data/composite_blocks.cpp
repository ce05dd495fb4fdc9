// Sources that are made of other sources.
#include "data/blocks.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

template <class T>
class ListedBlocks final : public BlockSource<T> {
 public:
  explicit ListedBlocks(Index features) : features_(features) {}

  void add(const BlockSource<T>& source, Range blocks, Index samples) {
    require(source.features() <= features_, "a part has ", source.features(),
            " features, but the whole has ", features_);
    for (Index b = blocks.begin; b < blocks.end; ++b) list_.emplace_back(&source, b);
    samples_ += samples;
  }

  Index samples() const override { return samples_; }
  Index features() const override { return features_; }
  Index block_count() const override { return std::ssize(list_); }

  Block<T> read(Index index, BlockBuffer<T>& buffer, int threads) const override {
    if (!buffer.upstream) buffer.upstream = std::make_unique<BlockBuffer<T>>();
    const auto [source, place] = list_[index];
    return visit_block(
        source->read(place, *buffer.upstream, threads),
        [&](const auto& x) -> Block<T> {
          if (x.cols == features_) return x;
          const MatrixView<T> wide = {buffer.values.reserve(x.rows * features_), x.rows, features_};
          std::fill_n(wide.data, x.rows * features_, T{0});
          copy_entries(x, wide);
          return MatrixView<const T>(wide);
        },
        [&](auto x) -> Block<T> {
          x.cols = features_;
          return x;
        });
  }

 private:
  std::vector<std::pair<const BlockSource<T>*, Index>> list_;
  Index samples_ = 0;
  Index features_;
};

}  // namespace

template <class T>
Blocks<T> joined_blocks(std::vector<const BlockSource<T>*> parts, Index features) {
  auto joined = std::make_unique<ListedBlocks<T>>(features);
  for (const BlockSource<T>* part : parts)
    joined->add(*part, {0, part->block_count()}, part->samples());
  return joined;
}

template <class T>
Blocks<T> some_blocks(const BlockSource<T>& whole, Range blocks) {
  require(0 <= blocks.begin && blocks.begin <= blocks.end && blocks.end <= whole.block_count(),
          "the blocks from ", blocks.begin, " to ", blocks.end, " are not among the source's ",
          whole.block_count());
  BlockBuffer<T> buffer;
  Index samples = 0;
  for (Index b = blocks.begin; b < blocks.end; ++b) samples += row_count(whole.read(b, buffer, 1));
  auto some = std::make_unique<ListedBlocks<T>>(whole.features());
  some->add(whole, blocks, samples);
  return some;
}

#define HOTTOPIXX_INSTANTIATE(T)                                               \
  template Blocks<T> joined_blocks(std::vector<const BlockSource<T>*>, Index); \
  template Blocks<T> some_blocks(const BlockSource<T>&, Range);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
