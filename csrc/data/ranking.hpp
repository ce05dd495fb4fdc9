// Choosing indices by score.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "runtime/random.hpp"

namespace hottopixx {

using Indices = std::vector<Index>;
using Flags =
    std::vector<std::uint8_t>;  ///< Unlike packed bits, they can be set by several threads.

inline Indices indices_below(Index count) {
  Indices all(count);
  std::iota(all.begin(), all.end(), Index{0});
  return all;
}

/// Those of them for which `holds(i)`.
template <class Holds>
Indices indices_where(Index count, Holds holds) {
  Indices found(count);
  Index size = 0;
  for (Index i = 0; i < count; ++i) {
    found[size] = i;
    size += holds(i) != 0;
  }
  found.resize(size);
  return found;
}

/// values[i] for each i of `at`.
template <class Values>
auto take(const Values& values, std::span<const Index> at) {
  std::vector<std::remove_cvref_t<decltype(values[0])>> taken(at.size());
  std::ranges::transform(at, taken.begin(), [&](Index i) { return values[i]; });
  return taken;
}

template <class Values>
double sum_of(const Values& values) {
  return std::reduce(values.begin(), values.end(), 0.0);
}

/// The greatest of some values that are not negative, or zero if there are none.
inline double greatest(std::span<const double> values) {
  return std::reduce(values.begin(), values.end(), 0.0,
                     [](double a, double b) { return std::max(a, b); });
}

/// It reorders the values, of which there must be one at least.
double quantile(std::span<double> values, double share);

/// The indices of the `count` largest positive scores, or fewer, best first. Ties go to the lower.
Indices largest(std::span<const double> scores, Index count);

/// The first index whose score is the largest up to rounding error, or -1 if none is positive.
Index best_of(std::span<const double> scores);

/// Distinct indices below a bound, in the order in which they were first added.
class OrderedSet {
 public:
  explicit OrderedSet(Index bound) : places_(bound, -1) {}

  /// Adds indices from the front of `more` while there are fewer than `limit`.
  void add(std::span<const Index> more, Index limit = std::numeric_limits<Index>::max());

  bool contains(Index i) const { return places_[i] >= 0; }
  Indices places_of(std::span<const Index> members) const { return take(places_, members); }
  const Indices& items() const { return items_; }
  Index size() const { return std::ssize(items_); }

 private:
  Indices places_;
  Indices items_;
};

/// Indices, with weights that make a sum over them an unbiased estimate of the sum over all.
struct Draw {
  Indices indices;
  std::vector<double> weights;
};

/// About `count` indices, with chances in proportion to their sizes. Those large enough to be
/// certain have weight one, as do all if `count` covers the positive sizes.
Draw draw_by_size(std::span<const double> sizes, Index count, Random& random);

}  // namespace hottopixx
