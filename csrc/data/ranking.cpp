#include "data/ranking.hpp"

namespace hottopixx {

double quantile(std::span<double> values, double share) {
  const auto place =
      values.begin() + static_cast<Index>(share * static_cast<double>(values.size() - 1) + 0.5);
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

Indices largest(std::span<const double> scores, Index count) {
  Indices order;
  for (Index i = 0; i < std::ssize(scores); ++i) {
    if (scores[i] > 0) order.push_back(i);
  }
  const auto kept = order.begin() + std::min<Index>(count, std::ssize(order));
  std::partial_sort(order.begin(), kept, order.end(), [&](Index a, Index b) {
    return scores[a] != scores[b] ? scores[a] > scores[b] : a < b;
  });
  return {order.begin(), kept};
}

Index best_of(std::span<const double> scores) {
  Index best = -1;
  double bar = 0;
  for (Index i = 0; i < std::ssize(scores); ++i) {
    if (scores[i] > bar) {
      best = i;
      bar = scores[i] * (1 + 1e-10);
    }
  }
  return best;
}

void OrderedSet::add(std::span<const Index> more, Index limit) {
  for (const Index i : more) {
    if (size() >= limit) return;
    if (contains(i)) continue;
    places_[i] = size();
    items_.push_back(i);
  }
}

Draw draw_by_size(std::span<const double> sizes, Index count, Random& random) {
  // Systematic sampling: lay the sizes end to end, and take one index at every `spacing`.
  const Indices order = largest(sizes, count + 1);
  double spacing = 0;
  if (std::ssize(order) > count) {
    double rest = sum_of(sizes);
    for (Index certain = 0; certain < count; rest -= sizes[order[certain++]]) {
      spacing = std::max(rest / static_cast<double>(count - certain), sizes[order[count]]);
      if (sizes[order[certain]] < spacing) break;
    }
  }
  Draw draw;
  double until_next = random.uniform() * spacing;
  for (Index i = 0; i < std::ssize(sizes); ++i) {
    if (!(sizes[i] > 0)) continue;
    if (sizes[i] < spacing) {
      if ((until_next -= sizes[i]) >= 0) continue;
      until_next += spacing;
    }
    draw.indices.push_back(i);
    draw.weights.push_back(std::max(1.0, spacing / sizes[i]));
  }
  return draw;
}

}  // namespace hottopixx
