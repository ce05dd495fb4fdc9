#include "methods/robust/verdict.hpp"

#include "data/column_scales.hpp"
#include "optim/held_out.hpp"
#include "optim/line_solver.hpp"

namespace hottopixx {
namespace {

bool is_outlier(double residual, double inlier) {
  return 2 * std::abs(inlier) < std::abs(residual);
}

struct Tally {
  void add(double value, double residual, double inlier) {
    const bool is_rejected = is_outlier(residual, inlier);
    ++entries;
    kept += !is_rejected;
    energy += value * value;
    squares += residual * residual;
    rejected_energy += is_rejected * residual * residual;
  }

  /// It has lost most of its energy, and has kept under half as many entries as is usual.
  bool is_rejected(double usual_share) const {
    constexpr double fewest = 3;  // A line that should keep fewer may lose them all by chance.
    return 2 * rejected_energy > energy && usual_share * entries > fewest &&
           2 * kept < usual_share * entries;
  }

  double entries = 0, kept = 0, energy = 0, squares = 0, rejected_energy = 0;
};

}  // namespace

template <class T>
void judge_entries(const Incomplete<T>& given, const Measurements<T>& data,
                   const Separation<T>& found, RobustResult<T>& fit) {
  const Observations<T>& observed = *data.observed;
  const bool has_all_places = data.values.size() != observed.count();
  fit.weights = Buffer<T>(stored_entries(given.entries));
  fit.outliers = Buffer<T>(fit.weights.size());
  data.run.for_ranges(data.rows, rows_per_task(given.entries), [&](Range some) {
    for (Index i = some.begin; i < some.end; ++i) {
      Index listed = observed.lines[by_row].offsets[i];
      for_present(given, i, [&](Index j, double value, double, Index stored) {
        judge(data, found, has_all_places ? i * data.cols + j : listed++, value,
              observed.column_scale(j), fit.weights[stored], fit.outliers[stored]);
      });
    }
  });

  std::array tallies = {std::vector<Tally>(data.rows), std::vector<Tally>(data.cols)};
  data.run.for_each(2, [&](Index side) {
    data.for_entries([&](Index i, Index j, Index place) {
      tallies[side][side == by_row ? i : j].add(data.values[place], found.residuals[place],
                                                found.inliers[place]);
    });
  });
  double kept = 0, squares = 0, energy = 0;
  for (Index j = 0; j < data.cols; ++j) {
    const Tally& column = tallies[by_column][j];
    kept += column.kept;
    squares += column.squares * std::pow(observed.column_scale(j), 2);
    energy += column.energy * std::pow(observed.column_scale(j), 2);
  }
  if (energy > 0) fit.relative_error = std::sqrt(squares / energy);
  const auto is_rejected = [&](const Tally& line) {
    return line.is_rejected(kept / static_cast<double>(data.count));
  };
  fit.summary.rejected_rows = std::ranges::count_if(tallies[by_row], is_rejected);
  fit.summary.rejected_columns = std::ranges::count_if(tallies[by_column], is_rejected);
}

template <class T>
void judge_fills(const Measurements<T>& data, const Separation<T>& found, double variance,
                 RobustSummary& summary) {
  const Observations<T>& observed = *data.observed;
  if (!can_hold_out(observed) || data.run.stopped()) return;
  std::vector<std::vector<Index>> rejected(data.rows);
  data.for_entries([&](Index i, Index j, Index place) {
    if (is_outlier(found.residuals[place], found.inliers[place])) rejected[i].push_back(j);
  });
  for (std::vector<Index>& columns : rejected) std::ranges::sort(columns);
  const auto is_believed = [&](Index i, Index j) {
    return !std::ranges::binary_search(rejected[i], j);
  };

  const double unit = data.unit / observed.value_unit;
  FactorPair<T> factors = copy_of(found.factors);
  std::array<RowModel, 2> models;
  for (const Side side : sides) {
    Index empty = 0;
    scale_entries(data.run, factors[side], std::sqrt(unit));
    models[side].centre = fill_empty_lines(observed.lines[side], factors[side], empty);
    models[side].precision = precision_like(data.run, factors[side], variance * unit * unit);
  }
  judge_by_refitting(data.run, observed, clustered_gaps(observed), factors, models, summary,
                     is_believed);
}

template <class T>
std::vector<double> noise_scales(const Measurements<T>& data, const Separation<T>& found) {
  // The noise is a low quantile of the residuals, which lies among the inliers even in a column
  // that has far more outliers than is usual.
  constexpr double share_of_inliers = 0.3;
  constexpr double error_of_one = 2;   // This is that quantile's relative error, for one inlier.
  constexpr double negligible = 1e-3;  // Less of the data's spread may be the solver's own error.
  constexpr Index most_drawn = 128;
  const Index stride = ceil_div(data.count, most_drawn * data.cols);
  std::vector<std::vector<double>> sizes(data.cols);
  data.for_entries(
      [&](Index, Index j, Index place) { sizes[j].push_back(std::abs(found.residuals[place])); },
      stride);
  const auto is_kept = [&](Index place) { return std::abs(found.residuals[place]) <= found.sigma; };
  const double kept = static_cast<double>(std::ranges::count_if(data.sample, is_kept) + 1) /
                      static_cast<double>(data.sample.size() + 1);
  std::vector<SizeEstimate> noises(data.cols);
  data.run.for_ranges(data.cols, task_entries / most_drawn, [&](Range some) {
    for (Index j = some.begin; j < some.end; ++j) {
      if (sizes[j].empty()) continue;
      noises[j] = {std::max(quantile(sizes[j], share_of_inliers * kept), negligible),
                   error_of_one / std::sqrt(kept * static_cast<double>(sizes[j].size()))};
    }
  });
  return noise_scales(noises);
}

#define HOTTOPIXX_INSTANTIATE(T)                                                                   \
  template void judge_entries(const Incomplete<T>&, const Measurements<T>&, const Separation<T>&,  \
                              RobustResult<T>&);                                                   \
  template void judge_fills(const Measurements<T>&, const Separation<T>&, double, RobustSummary&); \
  template std::vector<double> noise_scales(const Measurements<T>&, const Separation<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
