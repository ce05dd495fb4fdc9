// The sparse solver. Each item is regressed on the items that most often go with it.
#include "data/counting_sort.hpp"
#include "kernels/kernels.hpp"
#include "methods/recommend/weights.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

/// The larger entries of the Gram matrix. The others count as zero.
struct ThinGram {
  std::vector<float> diagonal;
  std::vector<std::vector<Link>>
      rows;            ///< Each begins with the item's neighbours, in rising order.
  Indices neighbours;  ///< How many each item has.

  std::span<const Link> neighbours_of(Index j) const {
    return std::span(rows[j]).first(neighbours[j]);
  }
};

bool precedes(Link a, Link b) { return a.item < b.item; }

/// Keeps a row's neighbours, and more up to that length, by their size times `closeness`.
void keep_closest(const float* row, std::span<const float> closeness, Index j, Index length,
                  ThinGram& gram) {
  Link* const links = scratch<Link, struct Candidates>(std::ssize(closeness));
  Link* end = links;
  for (std::int32_t i = 0; i < std::ssize(closeness); ++i) {
    *end = {i, row[i] * closeness[i]};
    end += row[i] > 0 && i != j;
  }
  const Index neighbours = gram.neighbours[j] = std::min(gram.neighbours[j], end - links);
  Link* const last = links + std::clamp(length, neighbours, end - links);
  std::nth_element(links, last, end, ranks_before);
  std::nth_element(links, links + neighbours, last, ranks_before);
  std::vector<Link>& kept = gram.rows[j];
  kept.assign(links, last);
  for (Link& link : kept) link.value = row[link.item];
  std::sort(kept.begin(), kept.begin() + neighbours, precedes);
  gram.diagonal[j] = row[j];
}

/// One thread's room for regressions.
class Regression {
 public:
  Regression(const ThinGram& gram, ItemRidge ridge) : gram_(gram), ridge_(ridge) {}

  /// Sets the weights of item j's neighbours, and returns its residual.
  double operator()(Index j, float* weights) {
    const std::span<const Link> near = gram_.neighbours_of(j);
    gather(near);
    solve(near, weights);
    double explained = 0;
    for (Index a = 0; a < std::ssize(near); ++a) explained += weights[a] * near[a].value;
    return std::max(gram_.diagonal[j] - explained, 0.0) + ridge_of(j);
  }

 private:
  float ridge_of(Index i) const {
    return static_cast<float>(ridge_.fixed + ridge_.relative * gram_.diagonal[i]);
  }

  /// The neighbours' part of the Gram matrix, with the ridge.
  void gather(std::span<const Link> near) {
    // An item that is no neighbour has the place 0, a spare cell that saves a branch.
    auto* const places = scratch<std::uint16_t, struct NeighbourPlaces>(std::ssize(gram_.rows));
    const Index count = std::ssize(near);
    block_ = scratch_tile<float, struct NeighbourBlock>(count, count);
    rows_.resize(count);
    for (Index a = 0; a < count; ++a) places[near[a].item] = static_cast<std::uint16_t>(a + 1);
    float* const cells = scratch<float, struct GatheredRow>(count + 1);
    for (Index a = 0; a < count; ++a) {
      std::fill_n(cells, count + 1, 0.0f);
      for (const Link link : gram_.rows[near[a].item]) cells[places[link.item]] = link.value;
      std::copy_n(cells + 1, count, block_.row(a));
      rows_[a] = block_.row(a);
      block_(a, a) = gram_.diagonal[near[a].item] + ridge_of(near[a].item);
      // Either of two rows may have kept their common entry.
      for (Index b = 0; b < a; ++b)
        block_(a, b) = block_(b, a) = std::max(block_(a, b), block_(b, a));
    }
    for (const Link link : near) places[link.item] = 0;
  }

  /// Conjugate gradients. The entries that were dropped can leave a direction with less curvature
  /// than the ridge gives, and the steps end there.
  void solve(std::span<const Link> near, float* x) {
    constexpr int most_steps = 40;
    constexpr float tol = 1e-5f;
    const KernelsOf<float>& kernel = kernels<float>();
    const Index n = std::ssize(near);
    const MatrixView<float> vectors = scratch_tile<float, struct NeighbourVectors>(4, n);
    float *const residual = vectors.row(0), *const direction = vectors.row(1),
                 *const scaled = vectors.row(2), *const image = vectors.row(3);
    for (Index a = 0; a < n; ++a) residual[a] = near[a].value, x[a] = direction[a] = 0;
    float first = 0, size = 0;
    for (int step = 0; step < most_steps; ++step) {
      for (Index a = 0; a < n; ++a) scaled[a] = residual[a] / block_(a, a);
      const float before = std::exchange(size, kernel.dot(n, residual, scaled));
      if (step == 0) first = size;
      if (size <= tol * first) return;
      const float turn = step > 0 ? size / before : 0;
      for (Index a = 0; a < n; ++a) direction[a] = scaled[a] + turn * direction[a], image[a] = 0;
      kernel.combine(n, n, direction, rows_.data(), image);
      const float bend = kernel.dot(n, direction, image);
      if (!(2 * bend > ridge_.fixed * kernel.dot(n, direction, direction))) return;
      kernel.axpy(n, size / bend, direction, x);
      kernel.axpy(n, -size / bend, image, residual);
    }
  }

  const ThinGram& gram_;
  ItemRidge ridge_;
  MatrixView<float> block_;
  std::vector<const float*> rows_;
};

/// A popular item is a neighbour of nearly every other, with tiny weights. Nearly every history has
/// such items, so those weights would take most of the time of serving.
void shorten_rows(Run& run, SparseRows& rows) {
  constexpr Index longest = 1000;
  run.for_ranges(rows.cols, 256, [&](Range some) {
    for (Index i = some.begin; i < some.end; ++i) {
      const std::span values(rows.values.data() + rows.offsets[i], rows.view().entries(i).size());
      if (std::ssize(values) <= longest) continue;
      std::vector<float> sizes;
      for (const float value : values) sizes.push_back(std::abs(value));
      std::nth_element(sizes.begin(), sizes.begin() + longest, sizes.end(), std::greater());
      for (float& value : values) value *= std::abs(value) >= sizes[longest];
    }
  });
  std::int32_t kept = 0;
  for (Index i = 0, e = 0; i < rows.cols; rows.offsets[++i] = kept) {
    for (; e < rows.offsets[i + 1]; ++e) {
      if (rows.values[e] != 0)
        rows.indices[kept] = rows.indices[e], rows.values[kept++] = rows.values[e];
    }
  }
  rows.indices.resize(kept), rows.values.resize(kept);
}

ItemWeights solve_on_neighbours(Run& run, const ThinGram& gram, ItemRidge ridge) {
  const Index items = std::ssize(gram.rows);
  Indices starts(items + 1);
  std::partial_sum(gram.neighbours.begin(), gram.neighbours.end(), starts.begin() + 1);
  require(starts.back() <= INT32_MAX, "the model would have ", starts.back(),
          " weights, which is too many");
  ItemWeights found = {{}, std::vector<double>(items)};
  Buffer<float> toward(starts.back());  // By the item that they predict.
  Buffer<std::int32_t> sources(starts.back());
  run.for_ranges(items, 16, [&](Range some) {
    Regression regression(gram, ridge);
    for (Index j = some.begin; j < some.end; ++j) {
      found.residuals[j] = regression(j, &toward[starts[j]]);
      std::ranges::transform(gram.neighbours_of(j), &sources[starts[j]], &Link::item);
    }
  });

  SparseRows& rows =
      found.rows = {items, std::vector<std::int32_t>(items + 1),
                    std::vector<std::int32_t>(starts.back()), std::vector<float>(starts.back())};
  counting_sort(
      run, items, [&](Index j) { return starts[j]; }, items, [&](Index e) { return sources[e]; },
      rows.offsets.data(),
      [&](Index slot, Index j, Index e) {
        rows.indices[slot] = static_cast<std::int32_t>(j), rows.values[slot] = toward[e];
      });
  shorten_rows(run, rows);
  return found;
}

}  // namespace

WeightSolver sparse_solver(Run& run, const GramRows& gram_rows, std::span<const double> popularity,
                           double typical_ridge, double bytes) {
  constexpr double fewest_neighbours = 10, usual_neighbours = 250, most_neighbours = 2000,
                   usual_length = 1500;
  // The regressions take time in proportion to the rows' length, so a huge catalogue gets shorter
  // ones.
  constexpr double usual_entries = 5e7;
  // A neighbour has two entries in the Gram matrix, and two copies on the way to the result.
  constexpr double bytes_per_neighbour = 4 * sizeof(Link);
  constexpr double panel_share = 0.2, most_panel_bytes = 1 << 29;
  const Index items = std::ssize(popularity);
  const auto count = static_cast<double>(items);
  require_memory(fewest_neighbours * bytes_per_neighbour * count / (1 - panel_share),
                 static_cast<Index>(bytes), concat("recommending among ", items, " items"),
                 "leave out the rare ones");
  const double each = (1 - panel_share) * bytes / count,
               neighbours = std::min(usual_neighbours, each / bytes_per_neighbour),
               length =
                   std::min(std::clamp(usual_entries / count, 2 * usual_neighbours, usual_length),
                            each / sizeof(Link) - 3 * neighbours);
  const auto height = static_cast<Index>(std::clamp(
      std::min(panel_share * bytes, most_panel_bytes) / (sizeof(float) * count), 1.0, count));

  const auto gram = std::make_shared<ThinGram>(
      ThinGram{std::vector<float>(items), std::vector<std::vector<Link>>(items), {}});
  const double average = sum_of(popularity) / count;
  std::vector<float> closeness;
  for (const double users : popularity) {
    closeness.push_back(static_cast<float>(1 / std::sqrt(users + typical_ridge)));
    // Popular items fill most lists, so half of all the neighbours are dealt out by popularity.
    const double due = users > 0 ? neighbours * (1 + users / average) / 2 : 0;
    gram->neighbours.push_back(static_cast<Index>(std::min(due, most_neighbours)));
  }
  Indices taken = indices_below(items);
  std::erase_if(taken, [&](Index j) { return popularity[j] == 0; });
  Matrix<float> panel;
  for (Index first = 0; first < std::ssize(taken); first += height) {
    const auto some = std::span(taken).subspan(first, std::min(height, std::ssize(taken) - first));
    gram_rows(some, false, panel);
    run.for_each(panel.rows, [&](Index k) {
      keep_closest(panel.row(k), closeness, some[k], static_cast<Index>(length), *gram);
    });
  }
  return [=, &run](ItemRidge ridge) { return solve_on_neighbours(run, *gram, ridge); };
}

}  // namespace hottopixx
