// The symmetric sweep operator, by blocks. Each sweep is one update of the lower triangle, so all
// of its n³ operations are in large products. Sweeping every block leaves minus the inverse.
#include "linalg/inverse.hpp"

#include "data/blocks.hpp"
#include "linalg/dense.hpp"

namespace hottopixx {

bool invert_in_place(Run& run, MatrixView<float> matrix) {
  constexpr Index widest = 192;  // A wider block makes faster products, and more serial work.
  const Index size = matrix.rows, blocks = ceil_div(size, widest);
  const auto block = [&](Index b) { return Range{0, size}.piece(b, blocks); };
  Matrix<float> panels(size, widest), solutions(size, widest);
  for (Index k = 0; k < blocks; ++k) {
    const Range pivot = block(k), across = {0, pivot.size()};
    Matrix<double> corner(pivot.size(), pivot.size());
    for (Index i = 0; i < corner.rows; ++i) {
      for (Index j = 0; j <= i; ++j)
        corner(i, j) = corner(j, i) = matrix(pivot.begin + i, pivot.begin + j);
    }
    corner = invert_positive_definite(corner);
    if (corner.rows == 0) return false;
    const MatrixView<float> inverse = matrix.slice(pivot, pivot), panel = panels.slice_cols(across),
                            solution = solutions.slice_cols(across);
    copy_entries(corner, inverse);

    const auto beside_pivot = [&](Index b) {
      return b > k ? matrix.slice(block(b), pivot) : matrix.slice(pivot, block(b)).transposed();
    };
    run.for_each(blocks, [&](Index b) {
      if (b == k) return;
      copy_strided(beside_pivot(b), panel.slice_rows(block(b)));
      gemm(1, panel.slice_rows(block(b)), inverse, 0, solution.slice_rows(block(b)));
    });
    run.for_each(blocks, [&](Index task) {
      const Index b = blocks - 1 - task;  // The longest rows go first.
      if (b == k) return;
      const Range rows = block(b);
      for (const Range cols : {Range{0, std::min(pivot.begin, rows.end)},
                               Range{std::min(pivot.end, rows.end), rows.end}})
        gemm(-1, solution.slice_rows(rows), panel.slice_rows(cols).transposed(), 1,
             matrix.slice(rows, cols));
      b > k ? copy_entries(solution.slice_rows(rows), beside_pivot(b))
            : copy_strided(solution.slice_rows(rows).transposed(), beside_pivot(b).transposed());
    });
    for (Index i = 0; i < inverse.rows; ++i)
      std::transform(inverse.row(i), inverse.row(i) + inverse.cols, inverse.row(i), std::negate());
  }
  run.for_each(blocks, [&](Index b) {
    const auto [first, end] = block(b);
    for (Index left = 0; left < end; left += widest) {
      for (Index i = first; i < end; ++i) {
        for (Index j = left; j < std::min(left + widest, i + 1); ++j)
          matrix(j, i) = matrix(i, j) = -matrix(i, j);
      }
    }
  });
  return true;
}

}  // namespace hottopixx
