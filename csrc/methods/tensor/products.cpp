// The public products of tensors, and the helpers that the contractions share.
#include "data/blocks.hpp"
#include "kernels/kernels.hpp"
#include "methods/tensor/fibres.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

void check_mode(const Shape& shape, Index mode) {
  require(0 <= mode && mode < std::ssize(shape), "mode is ", mode, ", but the tensor has ",
          shape.size(), " modes");
}

template <class T>
Buffer<T> new_tensor(const Run& run, const Shape& shape) {
  const double size = std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies());
  require_memory(size * sizeof(T), run.memory_bytes(), "the result", "take a part at a time");
  return Buffer<T>(volume(shape, {0, std::ssize(shape)}));
}

/// Padded copies of matrices that have one number of columns.
template <class T>
struct PaddedFactors {
  explicit PaddedFactors(std::span<const MatrixView<const T>> given) {
    require(!given.empty(), "there are no factors");
    rank = given[0].cols;
    for (const MatrixView<const T>& factor : given) {
      require(factor.cols == rank && rank > 0, "factor ", shape.size(), " has ", factor.cols,
              " columns, but all must have the same number, and not zero");
      copy_strided(factor, copies.emplace_back(factor.rows, rank));
      views.push_back(copies.back());
      shape.push_back(factor.rows);
    }
  }

  std::vector<Factor<T>> copies;
  std::vector<MatrixView<T>> views;
  Shape shape;
  Index rank;
};

template <class T>
Buffer<T> times_along(Run& run, const T* tensor, Shape& shape, MatrixView<const T> given,
                      Index mode) {
  check_mode(shape, mode);
  require(given.cols == shape[mode], "the matrix has ", given.cols, " columns, but mode ", mode,
          " has the side ", shape[mode]);
  Matrix<T> matrix(given.rows, given.cols);
  copy_strided(given, matrix);
  const Index before = volume(shape, {0, mode}),
              after = volume(shape, {mode + 1, std::ssize(shape)});
  shape[mode] = matrix.rows;
  Buffer<T> result = new_tensor<T>(run, shape);
  if (after == 1) {
    add_product<T>(run, 1, {tensor, before, matrix.cols}, matrix.transposed(),
                   {result.data(), before, matrix.rows});
    return result;
  }
  const Index tiles = ceil_div(after, 512);
  run.for_each(before * tiles, [&](Index task) {
    const Index slab = task / tiles;
    const Range cols = Range{0, after}.piece(task % tiles, tiles);
    const MatrixView<const T> from = {tensor + slab * matrix.cols * after, matrix.cols, after};
    const MatrixView<T> to = {&result[slab * matrix.rows * after], matrix.rows, after};
    gemm(T{1}, matrix, from.slice_cols(cols), T{0}, to.slice_cols(cols));
  });
  return result;
}

Matrix<double> plain_product(Contraction& contraction, const Shape& shape,
                             std::span<const MatrixView<const double>> given, Index mode) {
  require(given.size() == shape.size(), "there are ", given.size(), " factors, but the tensor has ",
          shape.size(), " modes");
  require(contraction.missing == 0, "the tensor contains NaN");
  const Index rank = given[mode == 0].cols;
  require(rank > 0, "the factors have no columns");
  ModeFactors factors(shape, rank);
  for (Index n = 0; n < factors.order(); ++n) {
    if (n == mode) continue;
    require(given[n].rows == shape[n] && given[n].cols == rank, "factor ", n, " is ", given[n].rows,
            " x ", given[n].cols, ", but must be ", shape[n], " x ", rank);
    copy_strided(given[n], factors.modes[n]);
  }
  Factor<double> product(shape[mode], rank);
  contraction.scale = 1;
  contraction.product(mode, factors, product);
  return std::move(product).compacted();
}

}  // namespace

ModeFactors::ModeFactors(const Shape& shape, Index rank)
    : Factor(std::accumulate(shape.begin(), shape.end(), Index{0}), rank) {
  Index first = 0;
  for (const Index side : shape) modes.push_back(slice_rows({first, first + side})), first += side;
}

Index volume(const Shape& shape, Range modes) {
  return std::accumulate(shape.begin() + modes.begin, shape.begin() + modes.end, Index{1},
                         std::multiplies());
}

Index even_split(const Shape& shape) {
  const Index order = std::ssize(shape);
  const auto larger_half = [&](Index last) {
    return std::max(volume(shape, {0, last + 1}), volume(shape, {last + 1, order}));
  };
  return 1 + std::ranges::min(indices_below(std::max<Index>(order - 1, 1)), {}, larger_half);
}

std::string spelled(const Shape& place) {
  std::string indices;
  for (const Index i : place) indices += concat(indices.empty() ? "" : ", ", i);
  return "X[" + indices + "]";
}

void refuse_entry(const Shape& place, double value) {
  throw std::invalid_argument(concat("Input contains infinity: ", spelled(place), " is ", value));
}

void check_sides(const Shape& shape) {
  require(shape.size() >= 2, "the tensor has ", shape.size(), " modes, but needs two or more");
  for (const Index side : shape)
    require(side >= 1 && side <= std::numeric_limits<std::int32_t>::max(),
            "the tensor has a side of ", side, ", but each must be from 1 to 2^31 - 1");
}

std::unique_ptr<Contraction> contraction_of(Run& run, const Tensor& tensor, Index only_mode) {
  check_sides(tensor.shape);
  if (tensor.indices.empty()) return dense_contraction(run, tensor);
  return sparse_contraction(run, std::make_shared<FibreLists>(run, tensor, only_mode));
}

template <class T>
MatrixView<T> khatri_rao_in(Run& run, Buffer<T>& room, std::span<const MatrixView<T>> factors,
                            Index rank, double scale) {
  if (factors.empty()) {
    const MatrixView<T> ones = zeroed_factor(run, room, 1, rank);
    std::fill_n(ones.data, rank, static_cast<T>(scale));
    return ones;
  }
  Buffer<T> slower_room;
  const MatrixView<T> slower =
      khatri_rao_in(run, slower_room, factors.first(factors.size() - 1), rank, scale);
  const MatrixView<T> fastest = factors.back();
  const Index width = slower.row_stride, slab = fastest.rows * width;
  T* const product = room.reserve(slower.rows * slab);
  run.for_ranges(slower.rows, (1 << 14) / (slab + 1), [&](Range some) {
    for (Index i = some.begin; i < some.end; ++i) {
      std::fill_n(product + i * slab, slab, T{0});
      kernels<T>().entrywise(width, fastest.rows, slower.row(i), 0, fastest.data, width,
                             product + i * slab, width);
    }
  });
  return {product, slower.rows * fastest.rows, rank, width};
}

Matrix<double> mttkrp(const Tensor& tensor, std::span<const MatrixView<const double>> factors,
                      Index mode, const RunOptions& options) {
  check_mode(tensor.shape, mode);
  Run run(options);
  return plain_product(*contraction_of(run, tensor, mode), tensor.shape, factors, mode);
}

ListedFibres::ListedFibres(const Tensor& tensor, const RunOptions& options) {
  require(!tensor.indices.empty(), "only a sparse tensor has fibres to list");
  Run run(options);
  lists_ = std::make_shared<FibreLists>(run, tensor);
  require(lists_->missing == 0, "the tensor contains NaN");
}

Matrix<double> mttkrp(const ListedFibres& tensor, std::span<const MatrixView<const double>> factors,
                      Index mode, const RunOptions& options) {
  check_mode(tensor.lists_->shape, mode);
  Run run(options);
  return plain_product(*sparse_contraction(run, tensor.lists_), tensor.lists_->shape, factors,
                       mode);
}

template <class T>
Matrix<T> khatri_rao(std::span<const MatrixView<const T>> given, const RunOptions& options) {
  Run run(options);
  const PaddedFactors<T> factors(given);
  const double rows =
      std::accumulate(factors.shape.begin(), factors.shape.end(), 1.0, std::multiplies());
  require_memory(2 * rows * static_cast<double>(Factor<T>::width_for(factors.rank)) * sizeof(T),
                 run.memory_bytes(), "the Khatri-Rao product", "mttkrp does without it");
  Buffer<T> room;
  const MatrixView<T> padded_product = khatri_rao_in<T>(run, room, factors.views, factors.rank);
  Matrix<T> product(padded_product.rows, factors.rank);
  copy_entries(padded_product, product);
  return product;
}

template <class T>
Matrix<T> unfold(const T* tensor, const Shape& shape, Index mode, const RunOptions& options) {
  check_mode(shape, mode);
  Run run(options);
  const Index before = volume(shape, {0, mode}),
              after = volume(shape, {mode + 1, std::ssize(shape)});
  Matrix<T> matrix(shape[mode], before * after);
  run.for_ranges(before, 64, [&](Range slabs) {
    for (Index i = 0; i < matrix.rows; ++i) {
      for (Index a = slabs.begin; a < slabs.end; ++a)
        std::copy_n(tensor + (a * matrix.rows + i) * after, after, matrix.row(i) + a * after);
    }
  });
  return matrix;
}

template <class T>
Buffer<T> mode_product(const T* tensor, const Shape& shape, MatrixView<const T> matrix, Index mode,
                       const RunOptions& options) {
  Run run(options);
  Shape changed = shape;
  return times_along(run, tensor, changed, matrix, mode);
}

template <class T>
Buffer<T> cp_to_tensor(std::span<const T> weights, std::span<const MatrixView<const T>> given,
                       const RunOptions& options) {
  Run run(options);
  const PaddedFactors<T> factors(given);
  require(weights.empty() || std::ssize(weights) == factors.rank, "there are ", weights.size(),
          " weights, but ", factors.rank, " components");
  for (Index i = 0; i < factors.shape[0]; ++i) {
    for (Index k = 0; k < std::ssize(weights); ++k) factors.views[0](i, k) *= weights[k];
  }
  Buffer<T> result = new_tensor<T>(run, factors.shape), left_room, right_room;
  const std::span<const MatrixView<T>> views = factors.views;
  const Index split = even_split(factors.shape);
  const MatrixView<T> left = khatri_rao_in(run, left_room, views.first(split), factors.rank),
                      right = khatri_rao_in(run, right_room, views.subspan(split), factors.rank);
  add_product<T>(run, 1, left, right.transposed(), {result.data(), left.rows, right.rows});
  return result;
}

template <class T>
Buffer<T> tucker_to_tensor(const T* core, std::span<const MatrixView<const T>> factors,
                           const RunOptions& options) {
  require(!factors.empty(), "there are no factors");
  Run run(options);
  Shape shape;
  for (const MatrixView<const T>& factor : factors) shape.push_back(factor.cols);
  Buffer<T> result;
  for (Index mode = 0; mode < std::ssize(factors); ++mode)
    result = times_along(run, mode == 0 ? core : result.data(), shape, factors[mode], mode);
  return result;
}

#define HOTTOPIXX_INSTANTIATE(T)                                                                \
  template MatrixView<T> khatri_rao_in(Run&, Buffer<T>&, std::span<const MatrixView<T>>, Index, \
                                       double);                                                 \
  template Matrix<T> khatri_rao(std::span<const MatrixView<const T>>, const RunOptions&);       \
  template Matrix<T> unfold(const T*, const Shape&, Index, const RunOptions&);                  \
  template Buffer<T> mode_product(const T*, const Shape&, MatrixView<const T>, Index,           \
                                  const RunOptions&);                                           \
  template Buffer<T> cp_to_tensor(std::span<const T>, std::span<const MatrixView<const T>>,     \
                                  const RunOptions&);                                           \
  template Buffer<T> tucker_to_tensor(const T*, std::span<const MatrixView<const T>>,           \
                                      const RunOptions&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
