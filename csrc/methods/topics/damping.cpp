#include "methods/topics/damping.hpp"

#include <climits>

#include "data/ranking.hpp"
#include "kernels/kernels.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {

double count_unit(CountRows counts) {
  constexpr Index enough_entries = 1 << 16;
  constexpr double strays = 0.01;  // So many entries may be smaller, and not change the unit.
  std::vector<double> values;
  for (Index i = 0; i < counts.rows; i += 1 + counts.entries().size() / enough_entries) {
    for_entries(counts, i, [&](Index, float value) {
      if (value > 0) values.push_back(value);
    });
  }
  return values.empty() ? 1 : quantile(values, strays);
}

template <class T>
DampedBlocks<T>::DampedBlocks(Run& run, const BlockSource<T>& counts, Damping damping)
    : run_(run), counts_(counts), damping_(damping) {
  require(std::ssize(damping.frequencies) == counts.features(), "the topics have ",
          damping.frequencies.size(), " frequencies, but the data has ", counts.features(),
          " features");
}

template <class T>
Block<float> DampedBlocks<T>::read(Index index, BlockBuffer<float>& buffer, int threads) const {
  constexpr double highest_knee = 1e6, largest_count = 1e100;  // Both keep all sums finite.
  const Block<T> block = counts_.read(index, given_, threads);
  const Index rows = row_count(block), grain = rows_per_task(block);
  require(stored_entries(block) <= INT_MAX, "a block of ", stored_entries(block),
          " entries is too large");

  std::int32_t* const offsets = buffer.offsets.reserve(rows + 1);
  std::vector<double> totals(rows);
  const auto for_rows = [&](auto work) {
    run_.for_pieces(rows, grain, [&](Range some) {
      std::visit(
          [&](const auto& x) {
            for (Index i = some.begin; i < some.end; ++i) work(x, i);
          },
          block);
    });
  };
  for_rows([&](const auto& x, Index i) {
    double total = 0;
    std::int32_t nonzeros = 0;
    for_entries(x, i, [&](Index, T value) { total += value, nonzeros += value != 0; });
    totals[i] = std::min(total / damping_.unit, largest_count);
    offsets[i + 1] = nonzeros;
  });
  offsets[0] = 0;
  std::partial_sum(offsets, offsets + rows + 1, offsets);

  std::int32_t* const indices = buffer.indices.reserve(offsets[rows]);
  float* const values = buffer.values.reserve(offsets[rows]);
  for_rows([&](const auto& x, Index i) {
    const Index first = offsets[i], size = offsets[i + 1] - first;
    const Index padded = Factor<double>::width_for(size);
    double *const counts = scratch<double, Damping>(2 * padded), *const knees = counts + padded;
    Index e = 0;
    for_entries(x, i, [&](Index j, T value) {
      if (value == 0) return;
      indices[first + e] = static_cast<std::int32_t>(j);
      counts[e] = std::min(value / damping_.unit, largest_count);
      knees[e++] = std::min(1 + totals[i] * damping_.frequencies[j], highest_knee);
    });
    std::fill(counts + size, counts + padded, 1), std::fill(knees + size, knees + padded, 1);
    kernels<double>().damp(padded, knees, counts);
    std::copy_n(counts, size, values + first);
  });
  return CountRows{offsets, indices, values, rows, features()};
}

std::vector<float> row_totals(Run& run, CountRows rows) {
  std::vector<float> totals(rows.rows);
  run.for_pieces(rows.rows, rows_per_task<float>(rows), [&](Range some) {
    for (Index i = some.begin; i < some.end; ++i) {
      const auto [begin, end] = rows.entries(i);
      totals[i] = std::reduce(rows.values + begin, rows.values + end);
    }
  });
  return totals;
}

template class DampedBlocks<float>;
template class DampedBlocks<double>;

}  // namespace hottopixx
