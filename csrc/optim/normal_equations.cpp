#include "optim/normal_equations.hpp"

#include "linalg/masked_product.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

constexpr Index triangle(Index side) { return side * (side + 1) / 2; }

}  // namespace

template <class T>
NormalEquations<T>::NormalEquations(const Lines<T>& lines, const Factor<T>& others, Range own,
                                    bool is_dense)
    : lines_(lines),
      others_(others),
      own_(own),
      is_dense_(is_dense),
      sums_(others.cols + 1, others.cols) {}

template <class T>
Index NormalEquations<T>::strip_lines(Index rank, Index others) {
  // A taller strip shares the making of the outer products among more lines, and takes more memory.
  constexpr Index tallest = 96, most_entries = 1 << 20;
  return std::clamp<Index>(most_entries / std::max(triangle(rank), others), 1, tallest);
}

template <class T>
double NormalEquations<T>::sum_up(Index line) {
  if (!is_dense_) return gather(line);
  const Index rank = sums_.cols;
  if (line >= strip_.end)
    multiply({line, std::min(own_.end, line + strip_lines(rank, others_.rows))});
  const Index i = line - strip_.begin;
  for (Index k = 0; k < rank; ++k) std::copy_n(&triangles_(i, triangle(k)), k + 1, sums_.row(k));
  std::copy_n(strip_products_.row(i), rank, sums_.row(rank));
  return energies_[i];
}

template <class T>
double NormalEquations<T>::gather(Index line) {
  const KernelsOf<T>& kernel = kernels<T>();
  const Index rank = sums_.cols, width = sums_.row_stride;
  std::fill_n(sums_.data, sums_.rows * width, T{0});
  double energy = 0;
  for_gathered<T>(lines_.entries(line), lines_.indices.data(), others_,
                  [&](Range some, const T** rows) {
                    const T* const weights = lines_.weights_from(some.begin);
                    T targets[entry_group];
                    std::copy_n(&lines_.values[some.begin], some.size(), targets);
                    energy += kernel.weigh(some.size(), weights, targets);
                    kernel.combine(width, some.size(), targets, rows, sums_.row(rank));
                    kernel.outer_products(rank, width, some.size(), weights, rows, sums_.data);
                  });
  return energy;
}

/// A line's Gram matrix is its weights times the outer products of the rows of `others`.
template <class T>
void NormalEquations<T>::multiply(Range strip) {
  const KernelsOf<T>& kernel = kernels<T>();
  const Index rank = sums_.cols, count = strip.size(), across = others_.rows;
  const auto targets = scratch_tile<T, struct StripTargets>(count, across),
             weights = scratch_tile<T, struct StripWeights>(count, across);
  for (const MatrixView<T>& tile : {targets, weights})
    std::fill_n(tile.data, count * tile.row_stride, T{0});
  lines_.scatter(strip_ = strip, targets, weights);
  energies_.resize(count);
  for (Index i = 0; i < count; ++i)
    energies_[i] = kernel.weigh(across, weights.row(i), targets.row(i));

  triangles_ = Factor<T>(count, triangle(rank));
  strip_products_ = Factor<T>(count, rank);
  constexpr Index panel_entries = 1 << 15, least_depth = 32;  // A panel stays in the second cache.
  const Index panels =
      ceil_div(across, std::max(least_depth, panel_entries / triangles_.row_stride));
  for (Index p = 0; p < panels; ++p) {
    const Range some = Range{0, across}.piece(p, panels);
    const auto outer = scratch_tile<T, struct OuterProducts>(some.size(), triangles_.row_stride);
    for (Index j = 0; j < some.size(); ++j) {
      const T* const row = others_.row(some.begin + j);
      T* out = outer.row(j);
      for (Index k = 0; k < rank; out += ++k) {
        for (Index l = 0; l <= k; ++l) out[l] = row[k] * row[l];
      }
      std::fill(out, outer.row(j) + outer.cols, T{0});
    }
    kernel.multiply(weights.slice_cols(some), outer, padded(triangles_.view()));
    kernel.multiply(targets.slice_cols(some), padded(others_.slice_rows(some)),
                    padded(strip_products_.view()));
  }
}

template class NormalEquations<float>;
template class NormalEquations<double>;

}  // namespace hottopixx
