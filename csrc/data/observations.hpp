// The observed entries of a matrix, listed by row and by column.
#pragma once

#include <array>

#include "data/blocks.hpp"
#include "data/counting_sort.hpp"
#include "data/factor.hpp"
#include "data/ranking.hpp"
#include "hottopixx/completion.hpp"

namespace hottopixx {

/// Calls `visit(column, value, weight, place)` on each entry of a row that is not missing. Places
/// count all entries of dense data, row by row, and the stored ones of sparse data.
template <class T, class Visit>
void for_present(const Incomplete<T>& data, Index i, Visit visit) {
  const auto offer = [&](Index j, const T* values, Index at, Index place) {
    const T weight = data.weights ? data.weights[at] : 1;
    if (values[at] == values[at] && weight != 0) visit(j, values[at], weight, place);
  };
  visit_block(
      data.entries,
      [&](const auto& x) {
        for (Index j = 0; j < x.cols; ++j)
          offer(j, x.data, i * x.row_stride + j * x.col_stride, i * x.cols + j);
      },
      [&](const auto& x) {
        for (auto [e, end] = x.entries(i); e < end; ++e)
          offer(x.indices[e], x.values, e, e - x.offsets[0]);
      });
}

/// The observed entries of all the rows, or of all the columns.
template <class T>
struct Lines {
  Index count() const { return std::ssize(offsets) - 1; }
  Range entries(Index line) const { return {offsets[line], offsets[line + 1]}; }
  T weight(Index entry) const { return weights.size() > 0 ? weights[entry] : 1; }

  Index count_empty() const {
    Index empty = 0;
    for (Index line = 0; line < count(); ++line) empty += entries(line).size() == 0;
    return empty;
  }

  const T* weights_from(Index entry) const {
    return weights.size() > 0 ? &weights[entry] : nullptr;
  }

  /// The bounds of ranges of lines that have about `size` entries in all, where a line counts as
  /// `per_line` entries more than it has.
  Indices cuts(Index size, Index per_line = 1) const;

  /// A copy of those lines.
  Lines some(std::span<const Index> chosen) const;

  /// Writes some lines into the rows of dense matrices, and leaves the gaps as they are.
  /// `to_weights` may be empty.
  void scatter(Range some, MatrixView<T> to_values, MatrixView<T> to_weights) const;

  /// Sorts the entries by their `cols` indices, as `counting_sort` does.
  template <class Place>
  void sort_across(Run& run, Index cols, Index* bounds, Place place) const {
    counting_sort(
        run, count(), [&](Index line) { return offsets[line]; }, cols,
        [keys = indices.data()](Index e) { return keys[e]; }, bounds, place);
  }

  Indices offsets;
  Buffer<std::int32_t> indices;
  Buffer<T> values;
  Buffer<T> weights;  ///< Empty if all are one.
};

/// The values are scaled to a fixed norm, and the weights to at most one, so that solvers need not
/// mind the data's units.
template <class T>
struct Observations {
  static constexpr double norm = 2.5e5;  ///< The paper's, on which its parameter rule rests.

  /// Throws `InvalidEntry` at an infinite value, and `OutOfMemory` if it would not fit with
  /// `factor_copies` copies of the factors of that rank.
  Observations(Run& run, const Incomplete<T>& data, Index rank, int factor_copies);

  /// Those of another for which `keeps(row, column)` holds, in the same units.
  Observations(Run& run, const Observations& all, const std::function<bool(Index, Index)>& keeps);

  /// Those rows of another, in the same units.
  Observations(Run& run, const Observations& all, std::span<const Index> rows);

  Index size(Side side) const { return lines[side].count(); }
  Index count() const { return lines[by_row].offsets.back(); }
  double share() const {
    return static_cast<double>(count()) / static_cast<double>(size(by_row)) /
           static_cast<double>(size(by_column));
  }

  double mean_weight() const {
    const Buffer<T>& weights = lines[by_row].weights;
    return weights.size() > 0 ? std::accumulate(weights.data(), weights.data() + count(), 0.0) /
                                    static_cast<double>(count())
                              : 1;
  }
  /// The highest rank whose degrees of freedom are no more than the entries.
  Index determined_rank() const;

  /// Throws `OutOfMemory` unless the entries fit beside the solver's factors at that rank. A solver
  /// that chooses the rank asks again as it grows.
  void check_memory(const Run& run, Index rank) const;

  /// Divides each column by its scale, if there are any, and adds those to `column_scales`.
  void scale_columns(Run& run, std::span<const double> scales);

  /// Brings a factor with a row per column back from the columns' scales.
  void unscale(Factor<T>& right) const {
    for (Index j = 0; j < std::ssize(column_scales); ++j) {
      for (T& entry : std::span(right.row(j), right.cols))
        entry = static_cast<T>(entry * column_scales[j]);
    }
  }

  double column_scale(Index j) const { return column_scales.empty() ? 1 : column_scales[j]; }

  std::array<Lines<T>, 2> lines;
  std::vector<double> column_scales;  ///< A column has been divided by its scale, if there are any.
  double value_unit = 1;  ///< A value here times this is the caller's. Likewise for weights.
  double weight_unit = 1;
  double energy = 0;  ///< The weighted sum of squares.

 private:
  /// `for_row(i, visit)` calls `visit(column, value, weight)` on each entry of a row.
  template <class ForRow>
  void count_rows(Run& run, Index rows, ForRow for_row);
  template <class ForRow>
  void list(Run& run, Index cols, bool is_weighted, ForRow for_row);

  void normalise(Run& run);

  double entry_bytes_ = 0;
  double factor_rows_ = 0;  // Over all the copies of both factors.
};

template <class T>
bool takes_dense_path(const Observations<T>& observed, Path path) {
  constexpr double dense_from = 1.0 / 3;  // Where matrix products overtake the work entry by entry.
  return path == Path::dense || (path == Path::automatic && observed.share() >= dense_from);
}

/// Gives the lines with no observation the mean of the others. Returns that mean.
template <class T>
std::vector<double> fill_empty_lines(const Lines<T>& lines, Factor<T>& factor, Index& empty) {
  std::vector<double> mean(factor.cols);
  empty = lines.count_empty();
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols && lines.entries(i).size() > 0; ++k)
      mean[k] += factor(i, k) / static_cast<double>(factor.rows - empty);
  }
  for (Index i = 0; i < factor.rows; ++i) {
    if (lines.entries(i).size() == 0) std::ranges::copy(mean, factor.row(i));
  }
  return mean;
}

}  // namespace hottopixx
