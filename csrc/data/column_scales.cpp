#include "data/column_scales.hpp"

#include <cmath>

namespace hottopixx {

SizeEstimate size_of(std::span<double> deviations, std::span<const double> weights,
                     bool is_robust) {
  constexpr std::size_t fewest = 5;  // So few values can lie close together by chance.
  if (deviations.size() < fewest) return {};
  double cap = HUGE_VAL, upper = 0;
  if (is_robust) {
    // The quantile is an inlier's with up to 60% of outliers. A higher cap would see more of a
    // column that is mostly near zero, and would let outliers weigh more.
    constexpr double low_share = 0.4, multiple = 20;
    std::vector<double> sizes;
    for (const double deviation : deviations) {
      if (deviation != 0) sizes.push_back(std::abs(deviation));
    }
    if (!sizes.empty()) cap = multiple * quantile(sizes, low_share);
    constexpr double high_share = 0.8;
    if (!sizes.empty()) upper = quantile(sizes, high_share) / 2;
  }
  double total = 0, squares = 0, fourths = 0;
  for (std::size_t k = 0; k < deviations.size(); ++k) {
    const double weight = weights.empty() ? 1 : weights[k];
    const double square = weight * std::pow(std::min(std::abs(deviations[k]), cap), 2);
    total += weight, squares += square, fourths += square * square;
  }
  if (!(fourths > 0)) return {};
  // The sample's own kurtosis is unreliable, and is not believed below the normal law's.
  const auto count = static_cast<double>(deviations.size());
  const double variance = std::max(2 / count, fourths / (squares * squares) - 1 / count);
  return {std::sqrt(squares / total), std::sqrt(variance) / 2, upper};
}

RelativeSizes::RelativeSizes(std::span<const SizeEstimate> estimates)
    : ratios(estimates.size(), 1) {
  // Columns in one unit, such as those of a photograph, differ by up to this factor. Scaling those
  // would make their noise uneven, and leaving larger differences lets a few columns rule the fit.
  constexpr double alike = 3;
  constexpr double by_chance = 2, hardly_by_chance = 4;  // Both count standard errors.
  std::vector<double> known;
  for (const SizeEstimate& estimate : estimates) {
    if (estimate.size > 0) known.push_back(estimate.size);
  }
  if (known.empty()) return;
  median = quantile(known, 0.5);
  for (std::size_t j = 0; j < estimates.size(); ++j) {
    const auto [robust, error, upper] = estimates[j];
    if (robust == 0) continue;
    // A column that is wrongly taken for small is magnified, and rules the fit.
    const double size = std::max(robust, std::min(upper, median));
    const double distance = std::abs(std::log(size / median));
    const double sign = size > median ? 1 : -1;
    ratios[j] = std::exp(sign * std::max(0.0, distance - by_chance * error));
    (size > median ? has_large : has_small) |=
        distance - hardly_by_chance * error > std::log(alike);
  }
}

namespace {

struct ColumnSizes {
  std::vector<double> centres;
  std::vector<SizeEstimate> spreads;  ///< That of a constant column is unknown.
};

template <class T>
ColumnSizes measure_columns(Run& run, const Observations<T>& observed, bool is_robust) {
  const Lines<T>& columns = observed.lines[by_column];
  std::vector<SizeEstimate> spreads(columns.count());
  std::vector<double> centres(columns.count());
  constexpr Index most_drawn = 512;  // They give a spread to a few percent.
  const Indices cuts = columns.cuts(task_entries / 16);
  run.for_each(std::ssize(cuts) - 1, [&](Index task) {
    std::vector<double> values, weights;
    for (Index j = cuts[task]; j < cuts[task + 1]; ++j) {
      const Range entries = columns.entries(j);
      const Index count = std::min(entries.size(), most_drawn);
      if (count == 0) continue;
      values.clear(), weights.clear();
      Random random(j);
      for (Index k = 0; k < count; ++k) {
        const Range stretch = entries.piece(k, count);
        const Index e = stretch.begin + (stretch.size() > 1 ? random.below(stretch.size()) : 0);
        values.push_back(columns.values[e]);
        weights.push_back(columns.weight(e));
      }
      std::vector<double> reordered = values;
      centres[j] = quantile(reordered, 0.5);
      for (double& value : values) value -= centres[j];
      spreads[j] = size_of(values, weights, is_robust);
      constexpr double rounding = 8 * std::numeric_limits<T>::epsilon();
      if (spreads[j].size <= rounding * std::abs(centres[j])) spreads[j] = {};
    }
  });

  // A short column of heavy-tailed values often shows no tail, and would understate its own error.
  const auto root_count = [&](Index j) {
    return std::sqrt(std::min(columns.entries(j).size(), most_drawn));
  };
  std::vector<double> errors_of_one;
  for (Index j = 0; j < columns.count(); ++j) {
    if (spreads[j].size > 0) errors_of_one.push_back(spreads[j].relative_error * root_count(j));
  }
  constexpr double with_a_tail = 0.9;
  const double pooled = errors_of_one.empty() ? 0 : quantile(errors_of_one, with_a_tail);
  for (Index j = 0; j < columns.count(); ++j) {
    if (spreads[j].size > 0)
      spreads[j].relative_error = std::max(spreads[j].relative_error, pooled / root_count(j));
  }
  return {std::move(centres), std::move(spreads)};
}

}  // namespace

template <class T>
std::vector<double> spreads_about_centres(Run& run, const Observations<T>& observed) {
  const auto [centres, spreads] = measure_columns(run, observed, false);
  RelativeSizes relative(spreads);
  if (!relative.has_large && !relative.has_small) std::ranges::fill(relative.ratios, 1);
  for (std::size_t j = 0; j < spreads.size() && relative.median > 0; ++j) {
    constexpr double noticed = 0.1;  // Of a constant's value, this counts as much as a spread.
    if (spreads[j].size == 0)
      relative.ratios[j] = std::max(1.0, noticed * std::abs(centres[j]) / relative.median);
  }
  return relative.ratios;
}

template <class T>
std::vector<double> column_spreads(Run& run, const Observations<T>& observed, ScaleColumns wanted,
                                   bool is_robust) {
  if (wanted == false) return {};
  const Lines<T>& columns = observed.lines[by_column];
  const auto [centres, spreads] = measure_columns(run, observed, is_robust);
  RelativeSizes relative(spreads);
  // The model has no offsets, so a column's distance from zero must not rule the fit either.
  std::vector<double> extents;
  for (Index j = 0; j < columns.count(); ++j) {
    if (spreads[j].size > 0)
      extents.push_back((std::abs(centres[j]) + spreads[j].size) / relative.ratios[j]);
  }
  const double usual = extents.empty() ? HUGE_VAL : quantile(extents, 0.5);
  for (Index j = 0; j < columns.count(); ++j) {
    constexpr double by_chance = 30;  // A lone count or rating may lie so far beyond the usual.
    constexpr double farthest = 10;   // Farther would resolve a year better, at the others' cost.
    const double distance = std::abs(centres[j]) / usual;
    if (spreads[j].size > 0) {
      relative.ratios[j] = std::max(relative.ratios[j], distance / farthest);
    } else if (distance > by_chance) {
      relative.ratios[j] = distance;
    }
    relative.has_large |= distance > by_chance;
  }
  return wanted.value_or(relative.has_large || relative.has_small) ? relative.ratios
                                                                   : std::vector<double>();
}

std::vector<double> noise_scales(std::span<const SizeEstimate> noises) {
  RelativeSizes relative(noises);
  if (!relative.has_large) return {};
  for (double& ratio : relative.ratios) ratio = std::max(ratio, 1.0);
  return relative.ratios;
}

template std::vector<double> spreads_about_centres(Run&, const Observations<float>&);
template std::vector<double> spreads_about_centres(Run&, const Observations<double>&);
template std::vector<double> column_spreads(Run&, const Observations<float>&, ScaleColumns, bool);
template std::vector<double> column_spreads(Run&, const Observations<double>&, ScaleColumns, bool);

}  // namespace hottopixx
