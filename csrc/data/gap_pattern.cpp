#include "data/gap_pattern.hpp"

#include <cmath>
#include <unordered_set>

namespace hottopixx {
namespace {

struct Hole {
  Range rows, columns;
};

/// The runs of rows that are nearly empty, and the runs of gaps down each column among the others.
std::vector<Hole> holes_in(const std::vector<bool>& is_gap, Index columns) {
  constexpr double nearly_empty = 0.9;
  const Index rows = std::ssize(is_gap) / columns;
  std::vector<Hole> holes;
  std::vector<Index> open(columns + 1, -1);  // Each column's hole so far, and then that of all.
  const auto extend = [&](Index& hole, bool is_missing, Index row, Range across) {
    if (is_missing && hole < 0) hole = std::ssize(holes), holes.push_back({{row, row}, across});
    if (is_missing) holes[hole].rows.end = row + 1;
    if (!is_missing) hole = -1;
  };
  for (Index i = 0; i < rows; ++i) {
    const auto row = is_gap.begin() + i * columns;
    const auto missing = static_cast<double>(std::count(row, row + columns, true));
    const bool is_empty = missing >= nearly_empty * static_cast<double>(columns);
    extend(open[columns], is_empty, i, {0, columns});
    for (Index j = 0; j < columns && !is_empty; ++j) extend(open[j], row[j], i, {j, j + 1});
  }
  std::erase_if(holes, [&](const Hole& hole) { return 2 * hole.rows.size() > rows; });
  return holes;
}

struct Mode {
  Index index_of(Index place) const { return place / stride % side; }
  Index side, stride;
};

/// Moving the gaps along this mode keeps their runs and fibres whole.
Mode least_continuous(std::span<const Index> gaps, std::span<const Index> shape) {
  Mode best = {1, 1};
  double least = HUGE_VAL;
  for (Index n = std::ssize(shape) - 1, stride = 1; n >= 0; stride *= shape[n--]) {
    const Mode mode = {shape[n], stride};
    double followed = 0, cases = 0;
    auto next = gaps.begin();
    for (const Index gap : gaps) {
      if (mode.index_of(gap) + 1 == mode.side) continue;
      while (next != gaps.end() && *next < gap + stride) ++next;
      ++cases, followed += next != gaps.end() && *next == gap + stride;
    }
    // Of modes that are about alike, the longest has the most slices to move the gaps to.
    const double score = (cases > 0 ? followed / cases : 0) + 1 / static_cast<double>(mode.side);
    if (mode.side > 1 && score < least) least = score, best = mode;
  }
  return best;
}

}  // namespace

bool are_clustered(const std::vector<bool>& is_gap, Index columns) {
  constexpr double least_excess = 0.25;  // Of the gaps, beyond those that chance would explain.
  const Index size = std::ssize(is_gap);
  const auto rows = static_cast<double>(size / columns);
  std::vector<double> shares(columns);
  double gaps = 0, in_runs = 0, in_empty_rows = 0, expected_in_runs = 0, chance_of_empty = 1;
  for (Index e = 0; e < size; ++e) {
    if (is_gap[e])
      ++gaps, shares[e % columns] += 1 / rows, in_runs += e >= columns && is_gap[e - columns];
  }
  for (auto row = is_gap.begin(); row != is_gap.end(); row += columns) {
    if (std::find(row, row + columns, false) == row + columns)
      in_empty_rows += static_cast<double>(columns);
  }
  for (const double share : shares)
    expected_in_runs += rows * share * share, chance_of_empty *= share;
  constexpr double fewest = 10;
  return std::max(in_runs - expected_in_runs,
                  in_empty_rows - chance_of_empty * static_cast<double>(size)) >
         std::max(least_excess * gaps, fewest);
}

std::vector<bool> like_the_gaps(const std::vector<bool>& is_gap, Index columns, Index step,
                                double share, Random& random) {
  constexpr Index most_copies = 200;  // Of each hole.
  const Index size = std::ssize(is_gap), rows = size / columns,
              steps = std::max<Index>(rows / step, 1);
  auto wanted = static_cast<Index>(share * static_cast<double>(std::ranges::count(is_gap, false)));
  std::vector<bool> is_hidden(size);
  const auto hide = [&](Index e) {
    if (!is_gap[e] && !is_hidden[e]) is_hidden[e] = true, --wanted;
  };
  const std::vector<Hole> holes = holes_in(is_gap, columns);
  for (Index copy = 0; copy < most_copies && wanted > 0; ++copy) {
    for (const Index h : random.permutation(std::ssize(holes))) {
      if (wanted <= 0) break;
      const Index shift = step * random.below(steps);
      for (Index i = holes[h].rows.begin; i < holes[h].rows.end; ++i) {
        for (auto [j, end] = holes[h].columns; j < end; ++j) hide((i + shift) % rows * columns + j);
      }
    }
  }
  while (holes.empty() && wanted > 0) hide(random.below(size));
  return is_hidden;
}

std::vector<Index> like_the_gaps(std::span<const Index> gaps, std::span<const Index> shape,
                                 Index wanted, Random& random) {
  // Short stretches of slices spread the copies over the tensor, and long ones keep more runs.
  constexpr Index stretches = 128, most_copies = 200;
  const Mode mode = least_continuous(gaps, shape);
  if (mode.side == 1) return {};
  std::vector<std::vector<Index>> by_stretch(std::min(stretches, mode.side));
  for (const Index gap : gaps)
    by_stretch[mode.index_of(gap) * std::ssize(by_stretch) / mode.side].push_back(gap);
  std::unordered_set<Index> hidden;
  for (Index copy = 0; copy < most_copies; ++copy) {
    for (const Index s : random.permutation(std::ssize(by_stretch))) {
      const Index shift = 1 + random.below(mode.side - 1);
      for (auto gap = by_stretch[s].begin();
           gap != by_stretch[s].end() && std::ssize(hidden) < wanted; ++gap) {
        const Index from = mode.index_of(*gap),
                    moved = *gap + ((from + shift) % mode.side - from) * mode.stride;
        if (!std::ranges::binary_search(gaps, moved)) hidden.insert(moved);
      }
    }
  }
  std::vector<Index> places(hidden.begin(), hidden.end());
  std::ranges::sort(places);
  return places;
}

}  // namespace hottopixx
