// Each pixel's shares of given endmembers.
#include "data/factor.hpp"
#include "data/ranking.hpp"
#include "kernels/kernels.hpp"
#include "linalg/dense.hpp"
#include "methods/unmixing/spikes.hpp"
#include "optim/nnls.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

/// Makes the tile's solutions sum to one, by the method of multipliers. The problem's Gram matrix
/// has the penalty added to each entry.
void solve_on_simplex(Nnls::Tile& tile, MatrixView<const double> products, double penalty) {
  constexpr int most_rounds = 8;  // Each gains about three digits.
  constexpr double exact = 1e-9;
  std::vector<double> targets(products.cols, 1), sums(products.cols);
  double worst = 1;
  for (int round = 0; round < most_rounds && worst > exact; ++round) {
    for (Index k = 0; k < products.rows; ++k) {
      for (Index t = 0; t < products.cols; ++t)
        tile.b(k, t) = products(k, t) + penalty * targets[t];
    }
    tile.solve();
    sums = column_sums<double>(tile.x), worst = 0;
    for (Index t = 0; t < products.cols; ++t)
      targets[t] += 1 - sums[t], worst = std::max(worst, std::abs(1 - sums[t]));
  }
  for (Index k = 0; k < products.rows; ++k) {
    for (Index t = 0; t < products.cols; ++t) tile.x(k, t) /= sums[t];
  }
}

}  // namespace

template <class T>
AbundanceResult<T> fit_abundances(MatrixView<const T> pixels, MatrixView<const double> endmembers,
                                  const AbundanceOptions& options) {
  const Index rank = endmembers.rows, bands = endmembers.cols;
  require(rank > 0 && bands == pixels.cols, "the pixels have ", pixels.cols,
          " bands, but the endmembers are ", rank, " x ", bands);
  require(options.spike_limits.empty() ||
              (std::ssize(options.spike_limits) == bands && bands >= fewest_spiky_bands),
          "there must be a spike limit for each band, and at least ", fewest_spiky_bands, " bands");
  Run run(options.run);
  Matrix<double> spectra(rank, bands), gram(rank, rank);
  copy_strided(endmembers, spectra);
  gemm(1, spectra, spectra.transposed(), 0, gram);
  double penalty = 0;
  if (options.sum_to_one) {
    constexpr double stiffness = 1e3;  // More would cost the solution its last digits.
    for (Index k = 0; k < rank; ++k) penalty = std::max(penalty, stiffness * gram(k, k));
    if (penalty == 0) penalty = 1;
    for (double& entry : std::span(gram.data, rank * rank)) entry += penalty;
  }

  AbundanceResult<T> result = {Matrix<T>(pixels.rows, rank)};
  std::vector<double> energies(pixels.rows), squares(pixels.rows);
  Nnls(gram).for_tiles(run, pixels.rows, [&](Nnls::Tile& tile, Range some) {
    const auto read = scratch_tile<double, struct UnmixedPixels>(some.size(), bands);
    std::vector<bool> has_data;
    for (Index t = 0; t < some.size(); ++t) {
      has_data.push_back(read_pixel(pixels, some.begin + t, options.spike_limits,
                                    std::span(read.row(t), bands)) != PixelState::no_data);
      energies[some.begin + t] = kernels<double>().dot(bands, read.row(t), read.row(t));
    }
    Matrix<double> products(rank, some.size());
    gemm(1, spectra, read.transposed(), 0, products);
    if (options.sum_to_one) {
      solve_on_simplex(tile, products, penalty);
    } else {
      copy_entries(products.view(), tile.b.view());
      tile.solve();
    }
    gemm(-1, tile.x.transposed(), spectra, 1, read);
    for (Index t = 0; t < some.size(); ++t) {
      if (has_data[t])
        squares[some.begin + t] = kernels<double>().dot(bands, read.row(t), read.row(t));
      for (Index k = 0; k < rank; ++k)
        result.abundances(some.begin + t, k) = static_cast<T>(has_data[t] ? tile.x(k, t) : NAN);
    }
  });
  result.norm = std::sqrt(sum_of(energies)), result.residual_norm = std::sqrt(sum_of(squares));
  return result;
}

template AbundanceResult<float> fit_abundances(MatrixView<const float>, MatrixView<const double>,
                                               const AbundanceOptions&);
template AbundanceResult<double> fit_abundances(MatrixView<const double>, MatrixView<const double>,
                                                const AbundanceOptions&);

}  // namespace hottopixx
