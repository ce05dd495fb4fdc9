#include "methods/unmixing/scene.hpp"

#include "kernels/kernels.hpp"
#include "linalg/factor_algebra.hpp"
#include "methods/unmixing/spikes.hpp"
#include "optim/spherical_clusters.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

template <class T>
Points unit_pixels(Run& run, MatrixView<const T> pixels) {
  const std::vector<double> spike_limits = find_spike_limits(pixels);
  const Index step = ceil_div(pixels.rows, most_searched_pixels), bands = pixels.cols;
  require_memory(Factor<double>::bytes_for(static_cast<double>(pixels.rows / step), bands),
                 run.memory_bytes(), concat("a search among ", bands, " bands"), "bin the bands");
  Points points = {Factor<double>(ceil_div(pixels.rows, step), bands), {}};
  for (Index p = 0; p < pixels.rows; p += step) {
    const std::span spectrum(points.directions.row(std::ssize(points.sizes)), bands);
    if (read_pixel(pixels, p, spike_limits, spectrum) != PixelState::sound) continue;
    const double length = std::sqrt(kernels<double>().dot(bands, spectrum.data(), spectrum.data()));
    if (!(length > 0)) continue;
    for (double& value : spectrum) value /= length;
    points.sizes.push_back(length);
  }
  points.directions.rows = std::ssize(points.sizes);
  return points;
}

/// The last singular value that is far above the next, or clearly above a floor of white noise. The
/// variability of real materials fills the spectrum with values that fall off smoothly.
Index estimated_rank(std::span<const double> spreads) {
  constexpr double far = 1.8, clearly = 1.15, flat = 1.08;
  constexpr Index floor_length = 4;
  const Index size = std::ssize(spreads);
  Index rank = 1;
  // The last half may be low for other reasons, such as smoothing or too few pixels.
  for (Index k = 1; k < size && k <= std::max<Index>(size / 2, 3); ++k) {
    const bool is_floor = k + floor_length < size && spreads[k] < flat * spreads[k + floor_length];
    if (spreads[k - 1] > (is_floor ? clearly : far) * spreads[k]) rank = k;
    if (is_floor) break;
  }
  return rank;
}

}  // namespace

template <class T>
Scene::Scene(Run& run, MatrixView<const T> pixels, Index rank) : pixels_(unit_pixels(run, pixels)) {
  const Index count = pixels_.directions.rows;
  require(count >= std::max<Index>(rank, 1), "n_components is ", rank, ", but only ", count,
          " pixel(s) have any data");
  const Eigenpairs pairs = eigenpairs(exact_gram<double>(run, pixels_.directions));
  constexpr double rounding = 1e-13;  // Data that was once in single precision has as much.
  for (const double value : pairs.values)
    spreads_.push_back(std::sqrt(std::max(value, rounding * pairs.values[0])));
  rank_ = rank > 0 ? rank : estimated_rank(std::span(spreads_).first(std::min(count, pixels.cols)));

  // The dimensions beyond the rank show how much the pixels scatter.
  const Index dimensions = std::min(pixels.cols, std::max<Index>(2 * rank_, 16));
  spreads_.resize(dimensions);
  basis_ = Matrix<double>(pixels.cols, dimensions);
  copy_strided(pairs.vectors.slice_cols({0, dimensions}), basis_);
  pixels_.directions = mixed(run, pixels_.directions, basis_);
}

Points Scene::cells(Run& run) const {
  // With more weight on brightness a dark material is lost, and with less, the odd mixtures at its
  // shore take the place of a bright one.
  constexpr double brightness_power = 1.5, count_power = 0.5;
  constexpr int rounds = 8;
  const auto& [directions, lengths] = pixels_;
  const double brightest = std::ranges::max(lengths);
  Factor<double> weighted = copy_of(directions);
  for (Index p = 0; p < weighted.rows; ++p) {
    for (double& entry : std::span(weighted.row(p), weighted.cols))
      entry *= std::sqrt(lengths[p] / brightest);
  }
  const Index count = std::min(weighted.rows, std::max<Index>(8 * rank_, 64));
  const Factor<double> members = spherical_clusters(run, weighted, count, rounds);

  Points cells = {Factor<double>(count, directions.cols), {}};
  for (Index c = 0; c < count; ++c) {
    double* const centre = cells.directions.row(std::ssize(cells.sizes));
    double pixels = 0, brightness = 0;
    for (Index p = 0; p < members.rows; ++p) {
      if (members(p, c) == 0) continue;
      pixels += 1, brightness += lengths[p] / brightest;
      kernels<double>().axpy(directions.cols, lengths[p] / brightest, directions.row(p), centre);
    }
    if (pixels == 0) continue;
    for (double& entry : std::span(centre, directions.cols)) entry /= brightness;
    cells.sizes.push_back(std::pow(pixels, count_power) *
                          std::pow(brightness / pixels, brightness_power));
  }
  cells.directions.rows = std::ssize(cells.sizes);
  return cells;
}

/// White noise is alike in all directions. The variability of materials falls off from one singular
/// value to the next, so more of it lies within the span.
double Scene::scatter_ratio() const {
  constexpr double power = 1.5, most = 4;
  if (rank_ >= std::ssize(spreads_)) return 1;
  const std::span outside = std::span(spreads_).subspan(rank_);
  const double mean_square =
      std::inner_product(outside.begin(), outside.end(), outside.begin(), 0.0) /
      static_cast<double>(outside.size());
  // With few bands, few dimensions are left outside, and they show less of the scatter.
  constexpr double enough = 8;
  const double shortage = enough / static_cast<double>(outside.size());
  if (shortage > 1) return most * shortage;
  return std::min(std::pow(outside[0] / std::sqrt(mean_square), power), most);
}

Matrix<double> Scene::spectra_at(const Factor<double>& points) const {
  Matrix<double> spectra(points.rows, basis_.rows);
  gemm(1, points, basis_.transposed(), 0, spectra);
  kernels<double>().clip(spectra.rows * spectra.cols, std::numeric_limits<double>::max(),
                         spectra.data);
  return spectra;
}

template Scene::Scene(Run&, MatrixView<const float>, Index);
template Scene::Scene(Run&, MatrixView<const double>, Index);

}  // namespace hottopixx
