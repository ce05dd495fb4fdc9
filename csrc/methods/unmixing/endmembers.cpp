// Endmembers from end to end: spare anchors, the best of them, and their pure pixels.
#include <numbers>

#include "kernels/kernels.hpp"
#include "linalg/factor_algebra.hpp"
#include "methods/unmixing/scene.hpp"
#include "optim/nnls.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

Factor<double> rows_at(const Factor<double>& factor, std::span<const Index> rows) {
  Factor<double> some(std::ssize(rows), factor.cols);
  for (Index k = 0; k < some.rows; ++k) std::copy_n(factor.row(rows[k]), factor.cols, some.row(k));
  return some;
}

Factor<double> without_column(const Factor<double>& factor, Index dropped) {
  Factor<double> rest(factor.rows, factor.cols - 1);
  copy_entries(factor.slice_cols({0, dropped}), rest.slice_cols({0, dropped}));
  copy_entries(factor.slice_cols({dropped + 1, factor.cols}),
               rest.slice_cols({dropped, rest.cols}));
  return rest;
}

/// Returns its length before.
double make_unit(double* direction, Index size) {
  const double length = std::sqrt(kernels<double>().dot(size, direction, direction));
  for (double& entry : std::span(direction, length > 0 ? size : 0)) entry /= length;
  return length;
}

/// The nonnegative fit of points to some directions of unit length.
struct Mixtures {
  /// The shares of a similar fit, as a `start`, save most of the work.
  Mixtures(Run& run, const Factor<double>& points, const Factor<double>& ends,
           Factor<double> start = {})
      : gram(ends.rows, ends.rows),
        products(points.rows, ends.rows),
        shares(start.rows > 0 ? std::move(start) : Factor<double>(points.rows, ends.rows)),
        energies(points.rows),
        squares(points.rows) {
    gemm(1, ends, ends.transposed(), 0, gram);
    add_product<double>(run, 1, points, ends.transposed(), products);
    Nnls(gram).solve_rows<double>(run, products, 0, shares);
    points.for_rows(run, [&, dot = kernels<double>().dot](Range some) {
      for (Index p = some.begin; p < some.end; ++p) {
        energies[p] = dot(points.cols, points.row(p), points.row(p));
        squares[p] = std::max(0.0, energies[p] - dot(ends.rows, shares.row(p), products.row(p)));
      }
    });
  }

  Matrix<double> gram;
  Factor<double> products, shares;
  std::vector<double> energies, squares;  // Those are of the points, and these of their residuals.
};

double quadratic_form(const Matrix<double>& square, const double* x) {
  double sum = 0;
  for (Index k = 0; k < square.rows; ++k)
    sum += x[k] * kernels<double>().dot(square.cols, square.row(k), x);
  return sum;
}

struct Purification {
  std::vector<Indices> pure;  // These are the pixels that each endmember is the mean of.
  double crowding = 0;        // Of any endmember's own pixels, the largest share that is pure.
  double mean_residual = 0;
  std::vector<double> squares = {};  // Of each pixel's residual.
  Factor<double> shares = {};
};

/// Moves each endmember to the mean of its pure pixels. Those are in the purer half of the pixels
/// that it leads in, and have no more of the others in them than their scatter could explain.
Purification purify(Run& run, const Factor<double>& points, double scatter_ratio,
                    Factor<double>& ends, Factor<double> start) {
  constexpr double rounding = 1e-12;
  Mixtures fit(run, points, ends, std::move(start));
  const Matrix<double> inverse = pseudo_inverse(fit.gram, rounding / 100);
  Purification found = {std::vector<Indices>(ends.rows)};
  std::vector<double> purities(points.rows);
  for (Index p = 0; p < points.rows; ++p) {
    const std::span shares(fit.shares.row(p), ends.rows);
    const auto leader = std::ranges::max_element(shares);
    found.mean_residual += std::sqrt(fit.squares[p]) / static_cast<double>(points.rows);
    if (*leader == 0) continue;
    purities[p] = *leader / sum_of(shares);
    found.pure[leader - shares.begin()].push_back(p);
  }
  std::vector<double> crowdings(ends.rows);
  run.for_each(ends.rows, [&](Index k) {
    Indices& pure = found.pure[k];
    const auto led = static_cast<double>(pure.size());
    if (pure.empty()) return;
    std::ranges::stable_sort(pure, std::greater(), [&](Index p) { return purities[p]; });
    pure.resize((pure.size() + 1) / 2);
    std::vector<double> outside;
    for (const Index p : pure)
      outside.push_back(fit.energies[p] - quadratic_form(inverse, fit.products.row(p)));
    const double allowed =
        scatter_ratio * scatter_ratio * std::max(quantile(outside, 0.5), 0.0) + rounding;
    const auto is_mixed = [&](Index p) {
      const double along = kernels<double>().dot(ends.rows, fit.gram.row(k), fit.shares.row(p));
      return quadratic_form(fit.gram, fit.shares.row(p)) - along * along > allowed;
    };
    pure.erase(std::remove_if(pure.begin() + 1, pure.end(), is_mixed), pure.end());
    crowdings[k] = static_cast<double>(pure.size()) / led;
    std::fill_n(ends.row(k), ends.cols, 0.0);
    for (const Index p : pure) kernels<double>().axpy(ends.cols, 1, points.row(p), ends.row(k));
    make_unit(ends.row(k), ends.cols);
  });
  found.crowding = std::ranges::max(crowdings);
  found.squares = std::move(fit.squares);
  found.shares = std::move(fit.shares);
  return found;
}

/// The directions of the cells that are anchors. If the cells are too few, some come twice.
Factor<double> anchor_cells(Run& run, const Scene& scene, const Points& cells,
                            AnchorSearch search) {
  constexpr Index spares = 6;  // The variants of common materials take about so many places.
  Matrix<double> spectra = scene.spectra_at(cells.directions);
  for (Index c = 0; c < spectra.rows; ++c) {
    for (double& value : std::span(spectra.row(c), spectra.cols))
      value *= std::sqrt(cells.sizes[c]);
  }
  const Blocks<double> blocks = blocks_of<double>(spectra.transposed());
  const Index count = std::min(scene.rank() + spares, spectra.rows);
  constexpr Index steps = 50;  // So small a program needs no more.
  Indices anchors =
      search == AnchorSearch::spa
          ? fit_spa(*blocks, {.n_components = count,
                              .loss = Loss::l2,
                              .weights = Weights::mass,
                              .run = run.nested()})
                .anchors
          : fit_hottopixx(
                *blocks,
                {.n_components = count, .loss = Loss::l2, .max_iter = steps, .run = run.nested()})
                .anchors;
  anchors.resize(std::max(count, scene.rank()), anchors.front());
  Factor<double> ends = rows_at(cells.directions, anchors);
  for (Index k = 0; k < ends.rows; ++k) make_unit(ends.row(k), ends.cols);
  return ends;
}

/// Drops endmembers one by one, each time that without which the others, purified, fit best.
/// `rivals` gets the other outcomes of the last step that fit nearly as well.
Factor<double> best_of_anchors(Run& run, const Scene& scene, const Points& cells,
                               const Factor<double>& points, AnchorSearch search,
                               std::vector<Factor<double>>& rivals) {
  constexpr Index rounds = 2;
  Factor<double> ends = anchor_cells(run, scene, cells, search);
  const auto without = [&](Index dropped) {
    Indices kept = indices_below(ends.rows);
    std::erase(kept, dropped);
    return rows_at(ends, kept);
  };
  while (ends.rows > scene.rank()) {
    const Mixtures of_cells(run, cells.directions, ends), of_points(run, points, ends);
    const auto loss_of = [&](const Factor<double>& trial, Index dropped) {
      const Mixtures fit(run, cells.directions, trial, without_column(of_cells.shares, dropped));
      return std::inner_product(fit.squares.begin(), fit.squares.end(), cells.sizes.begin(), 0.0);
    };
    // Purifying is costly, so of many endmembers only those that are missed least are tried.
    constexpr Index most_tried = 10;
    Indices tried = indices_below(ends.rows);
    std::ranges::reverse(tried);
    if (ends.rows > most_tried && !run.stopped()) {
      std::vector<double> losses;
      for (Index k = 0; k < ends.rows; ++k) losses.push_back(loss_of(without(k), k));
      std::ranges::stable_sort(tried, {}, [&](Index k) { return losses[k]; });
      tried.resize(most_tried);
    }
    std::vector<Factor<double>> trials;
    std::vector<double> losses;
    for (const Index dropped : tried) {
      Factor<double>& trial = trials.emplace_back(without(dropped));
      Factor<double> shares = without_column(of_points.shares, dropped);
      for (Index round = 0; round < rounds; ++round)
        shares = purify(run, points, scene.scatter_ratio(), trial, std::move(shares)).shares;
      losses.push_back(loss_of(trial, dropped));
      run.heartbeat();
      if (run.stopped()) break;
    }
    Indices order = indices_below(std::ssize(trials));
    std::ranges::stable_sort(order, {}, [&](Index t) { return losses[t]; });
    ends = std::move(trials[order[0]]);
    constexpr double nearly_as_good = 1.3;  // At 1.5, scenes with a clear answer have rivals too.
    constexpr Index most_rivals = 3;  // Each is costly to settle, and a few show an instability.
    order.resize(ends.rows > scene.rank() ? 1 : std::min(std::ssize(order), 1 + most_rivals));
    for (const Index t : std::span(order).subspan(1)) {
      if (losses[t] < nearly_as_good * losses[order[0]]) rivals.push_back(std::move(trials[t]));
    }
  }
  return ends;
}

/// Endmembers whose pure pixels no longer change, or hardly do.
struct Settled {
  Settled(Run& run, const Factor<double>& points, double scatter_ratio, const Factor<double>& start)
      : ends(copy_of(start)) {
    while (std::ssize(history) < most_rounds && !is_final && (history.empty() || !run.stopped())) {
      const Purification last =
          std::exchange(found, purify(run, points, scatter_ratio, ends, std::move(found.shares)));
      history.push_back(found.mean_residual);
      is_final = found.pure == last.pure;
    }
  }

  /// On a clean scene the pure pixels dwindle to the vertices within so many rounds. On a real one,
  /// later rounds only trade a few pixels.
  static constexpr Index most_rounds = 12;

  Factor<double> ends;
  Purification found;
  std::vector<double> history;
  bool is_final = false;
};

/// Where materials vary, an endmember can settle on a few extreme pixels, which then pass for the
/// only pure ones. The purer half of all its pixels draws it back, and the typical pixel says which
/// is better. The mean would favour the extremes.
Settled settle(Run& run, const Scene& scene, const Factor<double>& points,
               const Factor<double>& start) {
  constexpr double varying = 1.25, any_scatter = 1e6;
  Settled strict(run, points, scene.scatter_ratio(), start);
  if (scene.scatter_ratio() < varying || run.stopped()) return strict;
  Settled broad(run, points, any_scatter, strict.ends);
  const bool is_better = quantile(broad.found.squares, 0.5) < quantile(strict.found.squares, 0.5);
  return std::move(is_better ? broad : strict);
}

/// The endmembers of the best of a few searches, each from its own cells and draw of the pixels.
/// After them come the other answers that were nearly as good.
std::vector<Factor<double>> repeated_searches(Run& run, const Scene& scene, AnchorSearch search) {
  constexpr Index searches = 3, enough_pixels = 2500;
  std::vector<std::vector<Factor<double>>> found;  // A search's answer comes after its rivals.
  Factor<double> points;
  while (std::ssize(found) < searches && (found.empty() || !run.stopped())) {
    const Points cells = scene.cells(run);
    Indices drawn = run.random().permutation(scene.pixels().directions.rows);
    drawn.resize(std::min<Index>(std::ssize(drawn), enough_pixels));
    points = rows_at(scene.pixels().directions, drawn);
    std::vector<Factor<double>>& answers = found.emplace_back();
    Factor<double> answer = best_of_anchors(run, scene, cells, points, search, answers);
    answers.push_back(std::move(answer));
    for (Factor<double>& ends : answers) ends = settle(run, scene, points, ends).ends;
  }
  std::vector<double> medians;
  for (const std::vector<Factor<double>>& answers : found) {
    std::vector<double> squares = Mixtures(run, points, answers.back()).squares;
    medians.push_back(quantile(squares, 0.5));
  }
  Indices order = indices_below(std::ssize(found));
  std::ranges::stable_sort(order, {}, [&](Index s) { return medians[s]; });
  constexpr double nearly_as_good = 1.15;
  std::vector<Factor<double>> results;
  for (const Index s : order) {
    if (medians[s] <= nearly_as_good * medians[order[0]])
      std::move(found[s].rbegin(), found[s].rend(), std::back_inserter(results));
  }
  return results;
}

double degrees_for(double cosine) {
  return std::acos(std::clamp(cosine, -1.0, 1.0)) * 180 / std::numbers::pi;
}

/// For each endmember, the widest angle to its partner in any of the other answers.
std::vector<double> instability_of(const std::vector<Factor<double>>& searches) {
  const Factor<double>& best = searches.front();
  std::vector<double> angles(best.rows);
  Matrix<double> cosines(best.rows, best.rows);
  for (const Factor<double>& other : std::span(searches).subspan(1)) {
    gemm(1, best, other.transposed(), 0, cosines);
    for (Index pairs = 0; pairs < best.rows; ++pairs) {  // The closest are paired first.
      const Index place =
          std::max_element(cosines.data, cosines.data + best.rows * best.rows) - cosines.data;
      const Index k = place / best.rows, l = place % best.rows;
      angles[k] = std::max(angles[k], degrees_for(cosines(k, l)));
      for (Index m = 0; m < best.rows; ++m) cosines(k, m) = cosines(m, l) = -HUGE_VAL;
    }
  }
  return angles;
}

/// Alternating least squares moves the endmembers out as far as there are points outside their
/// cone, and as their spectra stay nonnegative.
void enclose(Run& run, const Scene& scene, Factor<double>& ends) {
  const Factor<double>& points = scene.pixels().directions;
  constexpr int rounds = 30;
  constexpr double held =
      1e-9;  // This pull keeps an endmember that nothing determines in its place.
  Factor<double> shares;
  for (int round = 0; round < rounds && !run.stopped(); ++round) {
    shares = Mixtures(run, points, ends, std::move(shares)).shares;
    Matrix<double> gram = cross_gram<double>(run, shares, shares);
    Matrix<double> products = cross_gram<double>(run, shares, points);
    for (Index k = 0; k < ends.rows; ++k) {
      const double pull = held * (gram(k, k) + 1);
      gram(k, k) += pull;
      kernels<double>().axpy(ends.cols, pull, ends.row(k), products.row(k));
    }
    gemm(1, invert_positive_definite(gram), products, 0, ends);
    scene.make_nonnegative(ends);
    for (Index k = 0; k < ends.rows; ++k) make_unit(ends.row(k), ends.cols);
  }
}

}  // namespace

template <class T>
EndmemberResult<T> fit_endmembers(MatrixView<const T> pixels, const EndmemberOptions& options) {
  require_entries(pixels.rows, pixels.cols);
  require_at_least("n_components", options.n_components, 0);
  const Index most = pixels.cols + most_endmembers_beyond_bands;
  require(options.n_components <= most, "n_components is ", options.n_components,
          ", but must be at most ", most, " for spectra of ", pixels.cols, " bands");
  Run run(options.run);
  run.begin("scan");
  const Scene scene(run, pixels, options.n_components);
  const auto& [points, lengths] = scene.pixels();
  run.begin("pick");
  const std::vector<Factor<double>> searches = repeated_searches(run, scene, options.search);
  run.begin("iterate", Settled::most_rounds);
  Settled settled = settle(run, scene, points, searches.front());
  for (const double residual : settled.history) run.advance(residual);
  Factor<double>& ends = settled.ends;
  const Purification& found = settled.found;
  constexpr double crowded = 0.25;
  // With no more bands than endmembers, nothing tells scatter from mixing.
  if (found.crowding < crowded && ends.rows < pixels.cols) enclose(run, scene, ends);

  // An endmember is as bright as its pure pixels.
  const std::vector<double> totals = column_sums<double>(Mixtures(run, points, ends).shares);
  Indices order = indices_below(ends.rows);
  std::ranges::stable_sort(order, std::greater(), [&](Index k) { return totals[k]; });
  for (Index k = 0; k < ends.rows; ++k) {
    const std::vector<double> own = found.pure[k].empty() ? lengths : take(lengths, found.pure[k]);
    for (double& entry : std::span(ends.row(k), ends.cols))
      entry *= sum_of(own) / static_cast<double>(own.size());
  }
  EndmemberResult<T> result;
  result.instability = take(instability_of(searches), order);
  result.summary.history = settled.history;
  result.endmembers = Matrix<T>(ends.rows, pixels.cols);
  copy_entries(scene.spectra_at(rows_at(ends, order)).view(), result.endmembers.view());
  run.summarize(
      result.summary,
      Verdict::direct(settled.is_final
                          ? "The last round left the pure pixels as they were."
                          : "The pure pixels were refined for a fixed number of rounds."));
  return result;
}

template EndmemberResult<float> fit_endmembers(MatrixView<const float>, const EndmemberOptions&);
template EndmemberResult<double> fit_endmembers(MatrixView<const double>, const EndmemberOptions&);

}  // namespace hottopixx
