// The passes over a log of events: counting them, and how often items are taken together.
#pragma once

#include "data/excerpt.hpp"
#include "hottopixx/recommender.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

using EventRows = SparseView<float, std::int32_t>;

/// An item, and a number that goes with it.
struct Link {
  std::int32_t item;
  float value;
};

/// The larger number first, and of equal ones the lower item.
inline constexpr auto ranks_before = [](Link a, Link b) {
  return a.value != b.value ? a.value > b.value : a.item < b.item;
};

/// What a count adds to X. Roots are quicker than `pow`, and are the powers that get chosen.
inline float damped(double count, CountDamping damping) {
  if (damping.power == 0 || !(count > 0)) return count > 0;
  const double x = count / damping.unit;
  return static_cast<float>(damping.power == 0.25  ? std::sqrt(std::sqrt(x))
                            : damping.power == 0.5 ? std::sqrt(x)
                            : damping.power == 1   ? x
                                                   : std::pow(x, damping.power));
}

struct EventCounts {
  std::vector<double> users;  ///< Per item, those with a positive entry.
  double total = 0;           ///< The sum of the positive entries.
  double negatives = 0;
};

/// Throws `InvalidEntry` at an entry that is not finite.
template <class T>
struct CountEvents {
  static constexpr std::string_view name = "events";
  static constexpr bool has_state = false;

  auto request() { return std::tie(); }
  void run(Part<T>& part, EventCounts& counts) const;
  EventCounts blank(Index items) const { return {std::vector<double>(items)}; }
  auto sums(EventCounts& counts) const {
    return std::tie(counts.users, counts.total, counts.negatives);
  }
};

/// products += sign * X[:, items]' * X, or with `is_square`, times X[:, items].
template <class T>
void add_cooccurrence(Run& run, const BlockSource<T>& log, std::span<const Index> items,
                      bool is_square, CountDamping damping, float sign, MatrixView<float> products);

/// Those products. Single precision holds whole counts exactly up to sixteen million users.
template <class T>
struct MeasureCooccurrence {
  static constexpr std::string_view name = "cooccurrence";
  static constexpr bool has_state = false;

  std::span<const Index> items;
  bool is_square = false;
  CountDamping damping = {};

  auto request() { return std::tie(items, is_square, damping.power, damping.unit); }
  void run(Part<T>& part, Matrix<float>& products) const;
  Matrix<float> blank(Index all) const {
    return {std::ssize(items), is_square ? std::ssize(items) : all};
  }
  auto sums(Matrix<float>& products) const { return std::tie(products); }
};

/// Overwrites `products` with what `add_cooccurrence` would add for some items of a log. It
/// allocates them unless they have that shape.
using GramRows =
    std::function<void(std::span<const Index> items, bool is_square, Matrix<float>& products)>;

}  // namespace hottopixx
