#include "methods/unmixing/scene.hpp"

#include "kernels/kernels.hpp"
#include "linalg/subspace.hpp"
#include "methods/unmixing/spikes.hpp"
#include "optim/spherical_clusters.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// LAPACK cannot be interrupted, and takes about a tenth of a second over all the eigenpairs of so
/// many bands. Of more, only the leading pairs are sought.
constexpr Index most_bands_solved_whole = 768;

/// A rank that is to be estimated is first taken to be this. Most scenes have fewer materials.
constexpr Index first_guess = 12;

/// The dimensions beyond the rank show how much the pixels scatter.
Index dimensions_for(Index rank, Index bands) {
  return std::min(bands, std::max<Index>(2 * rank, 16));
}

Index cell_count(Index rank, Index pixels) {
  return std::min(pixels, std::max<Index>(8 * rank, 64));
}

/// The last of a subspace's eigenpairs are the slowest to settle, so it has a quarter to spare.
Index subspace_size(Index wanted, Index bands) {
  return oversampled<double>(wanted + wanted / 4, bands);
}

/// The spectra are held while their singular vectors are sought, and the cells after that.
void require_room(const Run& run, Index pixels, Index bands, Index rank) {
  using Doubles = Factor<double>;
  const auto n = static_cast<double>(pixels), m = static_cast<double>(bands);
  const Index dimensions = dimensions_for(rank, bands), cells = cell_count(rank, pixels);
  constexpr double copies = 4;  // Of a subspace, and of the cells' spectra in the anchors' search.
  const double finding = bands <= most_bands_solved_whole
                             ? Doubles::bytes_for(0, bands)
                             : Doubles::bytes_for(copies * m, subspace_size(dimensions, bands));
  const double clustering = (2 * n + copies * m) * static_cast<double>(cells) * sizeof(double);
  require_memory(std::max(n * m * sizeof(double) + finding, clustering) +
                     Doubles::bytes_for(2 * n + m, dimensions),
                 run.memory_bytes(),
                 concat("a search among ", pixels, " pixels of ", bands, " bands"),
                 "bin the bands, or raise the budget");
}

template <class T>
Points unit_pixels(Run& run, MatrixView<const T> pixels, Index rank) {
  const Index step = ceil_div(pixels.rows, most_searched_pixels), bands = pixels.cols;
  require_room(run, ceil_div(pixels.rows, step), bands, rank > 0 ? rank : first_guess);
  const std::vector<double> spike_limits = find_spike_limits(pixels, run.nested());
  Points points = {Factor<double>(ceil_div(pixels.rows, step), bands), {}};
  for (Index p = 0; p < pixels.rows; p += step) {
    run.heartbeat();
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

/// The singular values that go with a Gram matrix's eigenvalues.
std::vector<double> spreads_of(std::vector<double> values) {
  constexpr double rounding = 1e-13;  // Data that was once in single precision has as much.
  const double least = rounding * values[0];
  for (double& value : values) value = std::sqrt(std::max(value, least));
  return values;
}

/// At least the `wanted` leading eigenpairs of the spectra's Gram matrix.
Eigenpairs leading_pairs(Run& run, const Factor<double>& spectra, Index wanted) {
  const Index bands = spectra.cols;
  if (bands <= most_bands_solved_whole) return eigenpairs(exact_gram(run, spectra.view()));
  const Operator<double> times = [&](const Factor<double>& basis) {
    constexpr Index pixels_per_product = 2048;  // This keeps each task short.
    Factor<double> image(bands, basis.cols);
    for (Index p = 0, count = ceil_div(spectra.rows, pixels_per_product); p < count; ++p) {
      const auto some = spectra.slice_rows(Range{0, spectra.rows}.piece(p, count));
      Factor<double> along(some.rows, basis.cols);
      add_product<double>(run, 1, some, basis, along);
      add_product<double>(run, 1, some.transposed(), along, image);
    }
    return image;
  };
  // The values of materials settle at once. Those of noise creep up for long, but are only compared
  // with each other and with the materials', to within several percent.
  constexpr double settled = 0.003;
  constexpr int most_steps = 30;
  Random random(0);  // The pairs depend on the spectra alone, as they do for few bands.
  Subspace<double> subspace = {
      {}, times(random_factor<double>(random, bands, subspace_size(wanted, bands), -1, 1))};
  std::vector<double> values, spreads(wanted);
  for (int step = 0; step < most_steps; ++step) {
    // The image's columns differ vastly in length, so it takes two rounds to make them orthogonal.
    subspace.basis = {};
    subspace.image = orthonormalized(run, subspace.image);
    subspace = subspace_step(run, subspace.image, times);
    values = rayleigh_ritz(run, subspace).values;
    values.resize(wanted);
    const std::vector<double> last = std::exchange(spreads, spreads_of(values));
    const auto is_close = [](double now, double then) { return now - then <= settled * now; };
    if (std::ranges::equal(spreads, last, is_close) || run.stopped()) break;
  }
  return {std::move(values), std::move(subspace.basis)};
}

/// The last singular value that is far above the next, or clearly above a floor of white noise. The
/// variability of real materials fills the spectrum with values that fall off smoothly. `spreads`
/// are the first of `size` values. Returns 0 if it takes more of them to tell.
Index estimated_rank(std::span<const double> spreads, Index size) {
  constexpr double far = 1.8, clearly = 1.15, flat = 1.08;
  constexpr Index floor_length = 4;
  Index rank = 1;
  // The last half may be low for other reasons, such as smoothing or too few pixels.
  for (Index k = 1; k < size && k <= std::max<Index>(size / 2, 3); ++k) {
    if (std::min(k + floor_length, size - 1) >= std::ssize(spreads)) return 0;
    const bool is_floor = k + floor_length < size && spreads[k] < flat * spreads[k + floor_length];
    if (spreads[k - 1] > (is_floor ? clearly : far) * spreads[k]) rank = k;
    if (is_floor) break;
  }
  return rank;
}

}  // namespace

template <class T>
Scene::Scene(Run& run, MatrixView<const T> pixels, Index rank)
    : pixels_(unit_pixels(run, pixels, rank)), rank_(rank) {
  const Index count = pixels_.directions.rows, bands = pixels.cols;
  require(count >= std::max<Index>(rank, 1), "n_components is ", rank, ", but only ", count,
          " pixel(s) have any data");
  // A rank is estimated from ever more pairs, until they reach the floor of noise.
  Eigenpairs pairs;
  for (Index guess = rank > 0 ? rank : first_guess;; guess *= 2) {
    pairs = leading_pairs(run, pixels_.directions, dimensions_for(guess, bands));
    spreads_ = spreads_of(pairs.values);
    if (rank == 0) rank_ = estimated_rank(spreads_, std::min(count, bands));
    if (rank_ > 0 && dimensions_for(rank_, bands) <= std::ssize(spreads_)) break;
    // What is available would count the spectra twice, so only a budget is checked again.
    if (run.memory_bytes() > 0) require_room(run, count, bands, 2 * guess);
  }

  const Index dimensions = dimensions_for(rank_, bands);
  spreads_.resize(dimensions);
  basis_ = Matrix<double>(bands, dimensions);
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
  const Index count = cell_count(rank_, weighted.rows);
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

void Scene::make_nonnegative(Factor<double>& points) const {
  gemm(1, spectra_at(points), basis_, 0, points);
}

template Scene::Scene(Run&, MatrixView<const float>, Index);
template Scene::Scene(Run&, MatrixView<const double>, Index);

}  // namespace hottopixx
