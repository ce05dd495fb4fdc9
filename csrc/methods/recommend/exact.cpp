#include "linalg/inverse.hpp"
#include "methods/recommend/weights.hpp"

namespace hottopixx {
namespace {

/// With so many weights for each item, rankings are within a fraction of a percent of all of C's.
constexpr double exact_weights_each = 400;
constexpr double always_kept = 1 << 20;

/// About the `wanted` largest weights. `list(i, links)` adds those of row i, with rising items.
template <class List>
SparseRows largest_weights(Run& run, Index items, Index wanted, List list) {
  constexpr Index judged_rows = 512, rows_per_task = 64;
  const Index stride = ceil_div(items, judged_rows);
  std::vector<Link> some;
  for (Index i = 0; i < items; i += stride) list(i, some);
  const auto is_larger = [](Link a, Link b) { return std::abs(a.value) > std::abs(b.value); };
  float least = 0;
  if (const Index place = wanted / stride; place < std::ssize(some)) {
    std::nth_element(some.begin(), some.begin() + place, some.end(), is_larger);
    least = std::abs(some[place].value);
  }

  SparseRows kept = {items, std::vector<std::int32_t>(items + 1)};
  std::vector<std::vector<Link>> parts(ceil_div(items, rows_per_task));
  run.for_ranges(items, rows_per_task, [&](Range rows) {
    std::vector<Link> row, part;
    for (Index i = rows.begin; i < rows.end; ++i) {
      row.clear(), list(i, row);
      std::erase_if(row,
                    [&](Link link) { return link.value == 0 || std::abs(link.value) < least; });
      kept.offsets[i + 1] = static_cast<std::int32_t>(row.size());
      part.insert(part.end(), row.begin(), row.end());
    }
    parts[rows.begin / rows_per_task].assign(part.begin(), part.end());
  });
  std::partial_sum(kept.offsets.begin(), kept.offsets.end(), kept.offsets.begin());
  kept.indices.resize(kept.offsets.back()), kept.values.resize(kept.offsets.back());
  run.for_each(std::ssize(parts), [&](Index p) {
    for (Index e = kept.offsets[p * rows_per_task]; const Link link : std::exchange(parts[p], {}))
      kept.indices[e] = link.item, kept.values[e++] = link.value;
  });
  return kept;
}

}  // namespace

double exact_bytes(double items) {
  const double weights = std::min(items * items, std::max(exact_weights_each * items, always_kept));
  return 2 * sizeof(float) * items * items + 3 * sizeof(Link) * weights;
}

WeightSolver exact_solver(Run& run, const GramRows& gram_rows, Indices items, Index all) {
  const Index count = std::ssize(items);
  const auto gram = std::make_shared<Matrix<float>>();
  if (count > 0) gram_rows(items, true, *gram);
  Indices places(all, -1);
  for (Index k = 0; k < count; ++k) places[items[k]] = k;

  return [=, &run](ItemRidge ridge) {
    Matrix<float> inverse(count, count);
    run.for_pieces(count, task_entries / (count + 1), [&](Range rows) {
      for (Index k = rows.begin; k < rows.end; ++k) {
        std::copy_n(gram->row(k), k + 1, inverse.row(k));
        inverse(k, k) += static_cast<float>(ridge.fixed + ridge.relative * inverse(k, k));
      }
    });
    require(invert_in_place(run, inverse), "the ridge ", ridge.fixed,
            " is too weak for these items, some of which always go together");

    ItemWeights weights = {{}, std::vector<double>(all)};
    std::vector<float> scales(count);
    for (Index k = 0; k < count; ++k) {
      weights.residuals[items[k]] = 1 / inverse(k, k);
      scales[k] = -1 / inverse(k, k);
    }
    const double wanted = std::max(exact_weights_each * static_cast<double>(count), always_kept);
    weights.rows = largest_weights(
        run, all, static_cast<Index>(wanted), [&](Index i, std::vector<Link>& links) {
          if (places[i] < 0) return;
          const float* const row = inverse.row(places[i]);
          links.resize(links.size() + count);
          Link* const added = &links.back() + 1 - count;
          for (Index k = 0; k < count; ++k)
            added[k] = {static_cast<std::int32_t>(items[k]), row[k] * scales[k]};
          added[places[i]].value = 0;
        });
    return weights;
  };
}

}  // namespace hottopixx
