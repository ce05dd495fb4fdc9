#include "data/ranking.hpp"

namespace hottopixx {
namespace {

/// As `largest`, among the scores above a bar.
Indices largest_above(double bar, std::span<const double> scores, Index count) {
  // Whenever the list has grown to twice the count, its worse half goes, and the bar rises.
  std::vector<std::pair<double, Index>> listed;  // The scores are negated, so the best come first.
  const auto shorten = [&] {
    if (std::ssize(listed) <= count) return;
    std::nth_element(listed.begin(), listed.begin() + count, listed.end());
    bar = -listed[count].first;
    listed.resize(count);
  };
  for (Index i = 0; i < std::ssize(scores); ++i) {
    if (!(scores[i] > bar)) continue;
    listed.emplace_back(-scores[i], i);
    if (std::ssize(listed) > 2 * count) shorten();
  }
  shorten();
  std::sort(listed.begin(), listed.end());
  Indices order(listed.size());
  std::ranges::transform(listed, order.begin(), [](const auto& pair) { return pair.second; });
  return order;
}

/// A bar that `count` scores are all but sure to pass, and few more, as a sample shows it. Or 0.
double likely_bar(std::span<const double> scores, Index count) {
  constexpr Index stride = 31, fewest = 256;
  std::vector<double> sample(scores.size() / stride);
  if (std::ssize(sample) < fewest) return 0;
  for (std::size_t k = 0; k < sample.size(); ++k) sample[k] = scores[k * stride];
  const double expected = static_cast<double>(count) / stride;
  const auto ample = static_cast<Index>(expected + 3 * std::sqrt(expected) + 3);
  const Indices passing = largest_above(0, sample, ample);
  return std::ssize(passing) < ample ? 0 : std::nextafter(sample[passing.back()], 0.0);
}

}  // namespace

double quantile(std::span<double> values, double share) {
  const auto place =
      values.begin() + static_cast<Index>(share * static_cast<double>(values.size() - 1) + 0.5);
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

Indices largest(std::span<const double> scores, Index count) {
  count = std::min(count, std::ssize(scores));
  const double bar = likely_bar(scores, count);
  Indices found = largest_above(bar, scores, count);
  return bar > 0 && std::ssize(found) < count ? largest_above(0, scores, count) : found;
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
  // Those of that size or more are certain, and the spacing shrinks until it suits the rest.
  std::vector<double> uncertain;
  std::ranges::copy_if(sizes, std::back_inserter(uncertain), [](double size) { return size > 0; });
  const Index left_out = std::ssize(uncertain) - count;
  double spacing = 0;
  for (bool has_shrunk = left_out > 0; has_shrunk && std::ssize(uncertain) > left_out;) {
    spacing = std::reduce(uncertain.begin(), uncertain.end()) /
              static_cast<double>(std::ssize(uncertain) - left_out);
    has_shrunk = std::erase_if(uncertain, [&](double size) { return size >= spacing; }) > 0;
  }
  // The way since the last draw is kept in fixed point, so that a draw is a carry and no branch.
  constexpr Index whole = Index{1} << 62;
  const auto chance_of = [&](double size) {
    return !(size > 0) ? 0 : size < spacing ? size / spacing : 1;
  };
  Draw draw = {Indices(sizes.size()), {}};
  Index drawn = 0, way = static_cast<Index>((1 - random.uniform()) * whole) - 1;
  for (Index i = 0; i < std::ssize(sizes); ++i) {
    way = (way & (whole - 1)) + static_cast<Index>(chance_of(sizes[i]) * whole);
    draw.indices[drawn] = i;
    drawn += way >= whole;
  }
  draw.indices.resize(drawn);
  for (const Index i : draw.indices) draw.weights.push_back(std::max(1.0, spacing / sizes[i]));
  return draw;
}

}  // namespace hottopixx
