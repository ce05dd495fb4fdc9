#include "core/singular_vectors.hpp"

#include "core/messages.hpp"

namespace hottopixx {

template <class T>
Factor<T> normal_product(Run& run, TwoWayBlocks<T>& data, MatrixView<T> basis, double scale) {
  Factor<T> product(basis.rows, basis.cols);
  if (const Workers* workers = data.source().workers()) {
    const Reply reply = workers->ask({"normal", {message_of(basis), numbers(scale)}});
    copy_entries(view_in<T>(reply.sums[0]), product);
    return product;
  }
  Buffer<T> room;
  data.pass([&](const Block<T>& block, Range samples) {
    const MatrixView<T> image = zeroed_factor(run, room, samples.size(), basis.cols);
    add_factor_product<T>(run, block, basis, image);
    for (T& entry : std::span(image.data, image.rows * image.row_stride))
      entry *= static_cast<T>(scale);
    add_factor_product<T>(run, data.transposed(), image, product);
  });
  return product;
}

template <class T>
Factor<T> right_singular_vectors(Run& run, TwoWayBlocks<T>& data, double energy, Index rank,
                                 int iterations) {
  constexpr Index least_oversampling = 4;
  const Index features = data.source().features();
  const Index size = std::min(features, Factor<T>::width_for(rank + least_oversampling));
  const double scale = energy > 0 ? 1 / std::sqrt(energy) : 0;
  Factor<T> basis = random_factor<T>(run.random(), features, size, -0.5, 0.5);
  for (int iteration = 0; iteration < iterations; ++iteration)
    basis = orthonormalized(run, normal_product<T>(run, data, basis, scale));

  Matrix<double> reduced(size, size);
  copy_entries(cross_gram<T>(run, basis, normal_product<T>(run, data, basis, scale)), reduced);
  return mixed(run, basis, eigenpairs(reduced).vectors.slice_cols({0, rank}));
}

#define HOTTOPIXX_INSTANTIATE(T)                                                    \
  template Factor<T> normal_product(Run&, TwoWayBlocks<T>&, MatrixView<T>, double); \
  template Factor<T> right_singular_vectors(Run&, TwoWayBlocks<T>&, double, Index, int);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
