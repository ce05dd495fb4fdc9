#include "linalg/residual.hpp"

#include "runtime/memory.hpp"

namespace hottopixx {

template <class T>
Residual<T>::Residual(Run& run, const Observations<T>& observed, Path path)
    : run_(run), observed_(observed) {
  if (!takes_dense_path(observed, path)) {
    for (const Side side : sides) cuts_[side] = observed.lines[side].cuts(gathered_per_task);
    return;
  }
  const Index rows = observed.size(by_row), cols = observed.size(by_column);
  require_memory(2.0 * sizeof(T) * static_cast<double>(rows) * static_cast<double>(cols),
                 run.memory_bytes(), "the dense path", "take the sparse one");
  values_ = Matrix<T>(rows, cols);
  weights_ = Matrix<T>(rows, cols);
  run.for_ranges(rows, task_entries / cols, [&](Range some) {
    observed.lines[by_row].scatter(some, values_.slice_rows(some), weights_.slice_rows(some));
  });
  for (const Side side : sides) {
    const Range all = {0, observed.size(side)};
    const Index tasks = all.size() <= tile_side / 8 ? 1 : 2 * ceil_div(all.size(), tile_side);
    for (Index task = 0; task < tasks; ++task) cuts_[side].push_back(all.piece(task, tasks).begin);
    cuts_[side].push_back(all.end);
  }
}

template <class T>
double Residual<T>::by_tiles(Side side, Range lines, const FactorPair<T>& at, Input<T> with,
                             MatrixView<T> sum) const {
  const Range across = {0, observed_.size(other(side))};
  const Index tiles = ceil_div(across.size(), tile_side);
  double squares = 0;
  for (Index t = 0; t < tiles; ++t) {
    const Range part = across.piece(t, tiles), rows = side == by_row ? lines : part,
                cols = side == by_row ? part : lines;
    const Index rank = at[by_row].rows > 0 ? at[by_row].cols : 0;
    const auto tile = scratch_tile<T, struct ResidualTile>(rows.size(), cols.size());
    const auto right = scratch_tile<T, struct RightTile>(rank, cols.size());
    MatrixView<const T> left = {nullptr, rows.size(), 0};
    if (rank > 0) {
      left = at[by_row].slice_rows(rows);
      copy_strided(at[by_column].slice_rows(cols).transposed(), right);
    }
    squares += kernels<T>().weigh_residuals(values_.slice(rows, cols),
                                            &weights_(rows.begin, cols.begin), left, right, tile);
    if (sum.data)
      kernels<T>().multiply(side == by_row ? tile : tile.transposed(), with.slice_rows(part),
                            sum.slice_rows(lines));
  }
  return squares;
}

template <class T>
double Residual<T>::by_entries(Side side, Range some, const FactorPair<T>& at, Input<T> with,
                               MatrixView<T> sum) const {
  const Lines<T>& lines = observed_.lines[side];
  double squares = 0;
  for (Index line = some.begin; line < some.end; ++line) {
    const auto add = [&](Range entries, T* residuals, const T** rows) {
      squares += kernels<T>().weigh(entries.size(), lines.weights_from(entries.begin), residuals);
      if (!sum.data) return;
      for (Index k = 0; k < entries.size(); ++k)
        rows[k] = with.row(lines.indices[entries.begin + k]);
      kernels<T>().combine(sum.row_stride, entries.size(), residuals, rows, sum.row(line));
    };
    if (at[side].rows > 0) {
      for_residuals(lines, line, at[side], at[other(side)], add);
      continue;
    }
    for (auto [e, end] = lines.entries(line); e < end; e += entry_group) {
      const Range entries = {e, std::min(e + entry_group, end)};
      const T* rows[entry_group];
      T values[entry_group];
      std::copy_n(&lines.values[e], entries.size(), values);
      add(entries, values, rows);
    }
  }
  return squares;
}

template <class T>
double Residual<T>::product(Side side, const FactorPair<T>& at, Input<T> with,
                            MatrixView<T> sum) const {
  const Indices& cuts = cuts_[side];
  std::vector<double> squares(cuts.size() - 1);
  run_.for_each(std::ssize(squares), [&](Index task) {
    const Range lines = {cuts[task], cuts[task + 1]};
    squares[task] = values_.rows > 0 ? by_tiles(side, lines, at, with, sum)
                                     : by_entries(side, lines, at, with, sum);
  });
  return sum_of(squares);
}

template class Residual<float>;
template class Residual<double>;

}  // namespace hottopixx
