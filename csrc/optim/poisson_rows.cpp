#include "optim/poisson_rows.hpp"

#include "linalg/masked_product.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

constexpr Index group_size = 32;  // Whole cache lines. Larger groups cost more than they gain.

constexpr double safe_fall = 0.68;

/// Each group's share of p is raised by this, over their number, so that one at zero can return.
constexpr double leeway = 0.1;

template <class Visit>
void for_groups(Index rank, Visit visit) {
  for (Index first = 0; first < rank; first += group_size)
    visit(Range{first, std::min(first + group_size, rank)});
}

constexpr Index lower_entries(Index n) { return n * (n + 1) / 2; }

/// Lowers slope'd + d'Cd / 2 over d >= least, and then shortens d to its best length.
void descend_model(Index n, const double (*curvature)[group_size], const double* slope,
                   const double* least, Index held, double* d) {
  constexpr int most_sweeps = 10;
  constexpr double settled = 1e-2;  // Of the first sweep's gain.
  double left[group_size], inverse[group_size], first_gain = 0;
  for (Index k = 0; k < n; ++k) {
    left[k] = slope[k];
    // With no curvature, the objective only rises with this entry.
    inverse[k] = 1 / std::max(curvature[k][k], 1e-150);
    d[k] = 0;
  }
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    double gain = 0;
    for (Index k = std::max<Index>(held, 0); k < n; ++k) {
      const double move = std::max(least[k] - d[k], -left[k] * inverse[k]);
      if (move == 0) continue;
      d[k] += move;
      gain -= move * left[k];
      for (Index l = 0; l < n; ++l) left[l] += move * curvature[k][l];
    }
    first_gain = std::max(first_gain, gain);
    if (gain <= settled * first_gain) break;
  }
  double fall = 0, bend = 0;
  for (Index k = 0; k < n; ++k) {
    fall -= slope[k] * d[k];
    bend += (left[k] - slope[k]) * d[k];
  }
  const double length = !std::isfinite(fall + bend) ? 0 : bend > fall ? fall / bend : 1;
  for (Index k = 0; k < n; ++k) d[k] = length > 0 ? d[k] * length : 0;
}

}  // namespace

template <class T>
Index PoissonRows<T>::sums_per_line(Index rank) {
  return rank + rank / group_size * lower_entries(group_size) + lower_entries(rank % group_size);
}

template <class T>
PoissonRows<T>::Line::Line(const PoissonRows& rows, bool with_loss)
    : rows_(rows), with_loss_(with_loss), width_(Factor<T>::width_for(rows.rank_)) {
  above_ = scratch<T, struct PoissonLine>(width_ * (1 + group_size) +
                                          ceil_div(width_, group_size) * entry_group);
  curvatures_ = above_ + width_;
  shares_ = curvatures_ + width_ * group_size;
}

template <class T>
void PoissonRows<T>::Line::begin(const T* own) {
  own_ = own;
  std::fill_n(above_, width_ + rows_.rank_ * group_size, T{0});
}

template <class T>
void PoissonRows<T>::Line::add(Index count, const T* values, const T** others) {
  const KernelsOf<T>& kernel = kernels<T>();
  const Index rank = rows_.rank_, groups = ceil_div(rank, group_size);
  const T floor = rows_.options_.floor;
  T fitted[entry_group], ratios[entry_group], weights[entry_group];
  const T* parts[entry_group];
  const auto parts_of = [&](Range group) {
    if (group.begin == 0) return others;
    for (Index e = 0; e < count; ++e) parts[e] = others[e] + group.begin;
    return +parts;
  };

  std::fill_n(fitted, count, T{0});
  for_groups(rank, [&](Range group) {
    T* const share = shares_ + group.begin / group_size * entry_group;
    kernel.dots(Factor<T>::width_for(group.size()), count, own_ + group.begin, parts_of(group),
                share);
    for (Index e = 0; e < count; ++e) fitted[e] += share[e];
  });
  std::copy_n(fitted, count, weights);
  const double divergence = kernel.beta_terms(count, 1, floor, with_loss_, values, weights, ratios);
  if (with_loss_) loss_ += divergence - kernel.dot(count, fitted, weights);
  kernel.combine(width_, count, ratios, others, above_);

  const T spare = groups > 1 ? static_cast<T>(leeway) : 0, each = spare / static_cast<T>(groups);
  for_groups(rank, [&](Range group) {
    const T* const share = shares_ + group.begin / group_size * entry_group;
    for (Index e = 0; e < count; ++e)
      weights[e] = (1 + spare) * ratios[e] / std::max(share[e] + each * fitted[e], floor);
    kernel.outer_products(group.size(), group_size, count, weights, parts_of(group),
                          curvatures_ + group.begin * group_size);
  });
}

template <class T>
void PoissonRows<T>::Line::add_to(T* sums) const {
  for (Index k = 0; k < rows_.rank_; ++k) *sums++ += above_[k];
  for (Index k = 0; k < rows_.rank_; ++k) {
    for (Index l = 0; l <= k % group_size; ++l) *sums++ += curvatures_[k * group_size + l];
  }
}

template <class T>
void PoissonRows<T>::step(const T* sums, std::span<const double> totals, T* own) const {
  const double l1 = options_.penalty.l1, l2 = options_.penalty.l2;
  // The best length of the row is known exactly, and the sums at that length follow from these.
  double counts = 0, linear = 0, square = 0;
  for (Index k = 0; k < rank_; ++k) {
    counts += double{own[k]} * sums[k];
    linear += own[k] * (totals[k] + l1);
    square += l2 * own[k] * own[k];
  }
  const bool is_scaled = options_.held == 0 && linear > 0 && counts > 0;
  const double scale =
      is_scaled ? 2 * counts / (linear + std::sqrt(linear * linear + 4 * square * counts)) : 1;
  const double most_fall = safe_fall / (rank_ > group_size ? 1 + leeway : 1), shrink = 1 / scale;

  const T* lower = sums + rank_;
  for_groups(rank_, [&](Range group) {
    const Index n = group.size();
    double curvature[group_size][group_size], slope[group_size] = {}, least[group_size] = {},
                                              d[group_size];
    T* const row = own + group.begin;
    for (Index k = 0; k < n; ++k) {
      for (Index l = 0; l <= k; ++l) curvature[k][l] = curvature[l][k] = *lower++ * shrink * shrink;
      curvature[k][k] += l2;
      const double at = scale * row[k], above = sums[group.begin + k] * shrink;
      slope[k] = totals[group.begin + k] + l1 + l2 * at - above;
      least[k] = at * above < options_.negligible ? -at : -most_fall * at;
    }
    descend_model(n, curvature, slope, least, options_.held - group.begin, d);
    for (Index k = 0; k < n; ++k) row[k] = static_cast<T>(std::max(0.0, scale * row[k] + d[k]));
  });
}

template class PoissonRows<float>;
template class PoissonRows<double>;

}  // namespace hottopixx
