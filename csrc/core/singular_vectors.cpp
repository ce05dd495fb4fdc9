#include "core/singular_vectors.hpp"

namespace hottopixx {

template <class T>
Factor<T> right_singular_vectors(Run& run, TwoWayBlocks<T>& data, Index features, double energy,
                                 Index rank, int iterations) {
  constexpr Index least_oversampling = 4;
  const Index size = std::min(features, Factor<T>::width_for(rank + least_oversampling));
  Factor<T> basis(features, size);
  for (Index j = 0; j < features; ++j) {
    for (Index k = 0; k < size; ++k) basis(j, k) = static_cast<T>(run.random().uniform() - 0.5);
  }

  Buffer<T> room;
  const auto for_images = [&](auto visit) {  // Of the basis under each block, over ‖X‖.
    data.pass([&](const Block<T>& block, Range samples) {
      const Index entries = samples.size() * basis.row_stride;
      const MatrixView<T> image = {room.reserve(entries), samples.size(), size, basis.row_stride};
      std::fill_n(image.data, entries, T{0});
      add_factor_product<T>(run, block, basis, image);
      const auto scale = static_cast<T>(energy > 0 ? 1 / std::sqrt(energy) : 0);
      for (Index e = 0; e < entries; ++e) image.data[e] *= scale;
      visit(image);
    });
  };
  for (int iteration = 0; iteration < iterations; ++iteration) {
    Factor<T> next(features, size);
    for_images(
        [&](MatrixView<T> image) { add_factor_product<T>(run, data.transposed(), image, next); });
    basis = orthonormalized(run, next);
  }

  Matrix<double> reduced(size, size);
  for_images([&](MatrixView<T> image) {
    const Matrix<double> part = exact_gram(run, image);
    for (Index e = 0; e < size * size; ++e) reduced.data[e] += part.data[e];
  });
  return mixed(run, basis, eigenpairs(reduced).vectors.slice_cols({0, rank}));
}

template Factor<float> right_singular_vectors(Run&, TwoWayBlocks<float>&, Index, double, Index,
                                              int);
template Factor<double> right_singular_vectors(Run&, TwoWayBlocks<double>&, Index, double, Index,
                                               int);

}  // namespace hottopixx
