// The source that stands for samples which workers hold.
#include <stdexcept>

#include "hottopixx/remote.hpp"

namespace hottopixx {
namespace {

template <class T>
class RemoteBlocks final : public BlockSource<T> {
 public:
  RemoteBlocks(const Workers& workers, Index samples, Index features)
      : workers_(workers), samples_(samples), features_(features) {}

  Index samples() const override { return samples_; }
  Index features() const override { return features_; }
  Index block_count() const override { return 1; }
  const Workers* workers() const override { return &workers_; }

  Block<T> read(Index, BlockBuffer<T>&, int) const override {
    throw std::invalid_argument("this method needs the data in its own process");
  }

 private:
  const Workers& workers_;
  Index samples_, features_;
};

}  // namespace

template <class T>
Blocks<T> remote_blocks(const Workers& workers, Index samples, Index features) {
  return std::make_unique<RemoteBlocks<T>>(workers, samples, features);
}

template Blocks<float> remote_blocks<float>(const Workers&, Index, Index);
template Blocks<double> remote_blocks<double>(const Workers&, Index, Index);

}  // namespace hottopixx
