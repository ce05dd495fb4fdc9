#include "completion/observations.hpp"

#include <climits>

#include "core/blocks.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"

namespace hottopixx {
namespace {

constexpr Index rows_per_range = 256;

struct Sizes {
  double largest_value = 0;
  double largest_weight = 0;
};

template <class T>
Sizes checked_sizes(Run& run, const Incomplete<T>& data) {
  const Index rows = row_count(data.entries);
  std::vector<Sizes> parts(ceil_div(rows, rows_per_range));
  run.for_ranges(rows, rows_per_range, [&](Range some) {
    Sizes sizes;
    for (Index i = some.begin; i < some.end; ++i) {
      for_present(data, i, [&](Index j, double value, double weight, Index) {
        if (std::isinf(value)) throw InvalidEntry(i, j, value);
        require(weight > 0 && std::isfinite(weight), "the weight of X[", i, ", ", j, "] is ",
                weight, ", but must be finite and not negative");
        sizes = {std::max(sizes.largest_value, std::abs(value)),
                 std::max(sizes.largest_weight, weight)};
      });
    }
    parts[some.begin / rows_per_range] = sizes;
  });
  return {std::ranges::max(parts, {}, &Sizes::largest_value).largest_value,
          std::ranges::max(parts, {}, &Sizes::largest_weight).largest_weight};
}

template <class T>
void allocate(Lines<T>& lines, bool is_weighted) {
  lines.indices = Buffer<std::int32_t>(lines.offsets.back());
  lines.values = Buffer<T>(lines.offsets.back());
  if (is_weighted) lines.weights = Buffer<T>(lines.offsets.back());
}

/// Each thread lists a range of the columns, in the order of the rows.
template <class T>
Lines<T> transposed(Run& run, const Lines<T>& rows, Index cols) {
  Lines<T> columns;
  columns.offsets.resize(cols + 1);
  for (Index e = 0; e < rows.offsets.back(); ++e) ++columns.offsets[rows.indices[e] + 1];
  std::partial_sum(columns.offsets.begin(), columns.offsets.end(), columns.offsets.begin());
  const bool is_weighted = rows.weights.size() > 0;
  allocate(columns, is_weighted);
  Indices next = columns.offsets;
  const Indices cuts = columns.cuts(ceil_div(rows.offsets.back() + cols, run.threads()));
  run.for_each(std::ssize(cuts) - 1, [&](Index owner) {
    for (Index i = 0; i < rows.count(); ++i) {
      for (auto [e, end] = rows.entries(i); e < end; ++e) {
        const Index j = rows.indices[e];
        if (j < cuts[owner] || j >= cuts[owner + 1]) continue;
        const Index place = next[j]++;
        columns.indices[place] = static_cast<std::int32_t>(i);
        columns.values[place] = rows.values[e];
        if (is_weighted) columns.weights[place] = rows.weights[e];
      }
    }
  });
  return columns;
}

}  // namespace

template <class T>
Indices Lines<T>::cuts(Index size) const {
  Indices bounds = {0};
  for (Index line = 1; line <= count(); ++line) {
    const Index work = offsets[line] - offsets[bounds.back()] + line - bounds.back();
    if (work >= size || line == count()) bounds.push_back(line);
  }
  return bounds;
}

template <class T>
template <class ForRow>
void Observations<T>::count_rows(Run& run, Index rows, ForRow for_row) {
  Indices& offsets = lines[by_row].offsets;
  offsets.resize(rows + 1);
  run.for_ranges(rows, rows_per_range, [&](Range some) {
    for (Index i = some.begin; i < some.end; ++i) for_row(i, [&](auto...) { ++offsets[i + 1]; });
  });
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
}

template <class T>
template <class ForRow>
void Observations<T>::list(Run& run, Index cols, bool is_weighted, ForRow for_row) {
  Lines<T>& rows = lines[by_row];
  allocate(rows, is_weighted);
  std::vector<double> energies(rows.count());
  run.for_ranges(rows.count(), rows_per_range, [&](Range some) {
    for (Index i = some.begin; i < some.end; ++i) {
      Index e = rows.offsets[i];
      for_row(i, [&](Index j, double value, double weight) {
        rows.indices[e] = static_cast<std::int32_t>(j);
        if (is_weighted) rows.weights[e] = static_cast<T>(weight);
        rows.values[e++] = static_cast<T>(value);
        energies[i] += weight * value * value;
      });
    }
  });
  energy = sum_of(energies);
  lines[by_column] = transposed(run, rows, cols);
}

template <class T>
Observations<T>::Observations(Run& run, const Incomplete<T>& data, Index rank, int factor_copies) {
  const Index rows = row_count(data.entries);
  const Index cols = std::visit([](const auto& x) { return x.cols; }, data.entries);
  require(rows > 0 && cols > 0 && std::max(rows, cols) <= INT_MAX, "the matrix is ", rows, " x ",
          cols, ", but each side must be from 1 to ", INT_MAX);
  visit_block(
      data.entries, [](const auto&) {},
      [&](const auto& x) { blocks_of(x, run.threads()); });  // Checks its indices.
  const auto [largest, heaviest] = checked_sizes(run, data);
  count_rows(run, rows, [&](Index i, auto visit) { for_present(data, i, visit); });

  run.suit_threads_to(static_cast<double>(count() + rows + cols));

  const double per_entry =
      4 * (4.0 + sizeof(T) * (data.weights ? 2 : 1));  // Two sides, and a draw of each.
  const auto width = static_cast<double>(Factor<T>::width_for(rank));
  require_memory(
      per_entry * static_cast<double>(count()) +
          width * (factor_copies * sizeof(T) * static_cast<double>(rows + cols) + 48 * width),
      run.memory_bytes(), concat("completion at rank ", rank, " from ", count(), " entries"),
      "lower the rank");

  if (largest > 0) value_unit = largest;
  if (heaviest > 0) weight_unit = heaviest;
  list(run, cols, data.weights != nullptr, [&](Index i, auto visit) {
    for_present(data, i, [&](Index j, double value, double weight, Index) {
      visit(j, value / value_unit, weight / weight_unit);
    });
  });
  if (energy == 0) return;
  const double factor = norm / std::sqrt(energy);
  run.for_each(2, [&](Index side) {
    for (T& value : std::span(lines[side].values.data(), count()))
      value = static_cast<T>(value * factor);
  });
  value_unit /= factor;
  energy = norm * norm;
}

template <class T>
Observations<T>::Observations(Run& run, const Observations& all,
                              const std::function<bool(Index, Index)>& keeps)
    : value_unit(all.value_unit), weight_unit(all.weight_unit) {
  const Lines<T>& rows = all.lines[by_row];
  const auto for_row = [&](Index i, auto visit) {
    for (auto [e, end] = rows.entries(i); e < end; ++e) {
      if (keeps(i, rows.indices[e])) visit(rows.indices[e], rows.values[e], rows.weight(e));
    }
  };
  count_rows(run, rows.count(), for_row);
  list(run, all.size(by_column), rows.weights.size() > 0, for_row);
}

template <class T>
Index Observations<T>::determined_rank() const {
  const auto half_sum = static_cast<double>(size(by_row) + size(by_column)) / 2;
  const double rank =
      half_sum - std::sqrt(std::max(0.0, half_sum * half_sum - static_cast<double>(count())));
  return std::clamp<Index>(static_cast<Index>(rank + 1e-9), 1,
                           std::min(size(by_row), size(by_column)));
}

template struct Lines<float>;
template struct Lines<double>;
template struct Observations<float>;
template struct Observations<double>;

}  // namespace hottopixx
