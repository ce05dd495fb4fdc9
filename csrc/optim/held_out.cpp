#include "optim/held_out.hpp"

#include "data/column_scales.hpp"
#include "data/gap_pattern.hpp"
#include "linalg/masked_product.hpp"
#include "optim/line_solver.hpp"

namespace hottopixx {
namespace {

/// More held-out entries judge more surely, but judge a fit that knows less than the final one
/// will.
double share_to_hold_out(Index entries) {
  constexpr double usual = 0.1, most = 0.2, wanted = 1e3, plenty = 1e5;
  const auto count = static_cast<double>(entries + 1);
  return std::min(std::clamp(wanted / count, usual, most), plenty / count);
}

/// The model that gives each column its mean, or the mean of all if it has no entry.
template <class T>
FactorPair<T> column_means(const Observations<T>& observed) {
  const Lines<T>& columns = observed.lines[by_column];
  std::vector<double> weights(columns.count()), sums(columns.count());
  for (Index j = 0; j < columns.count(); ++j) {
    for (auto [e, end] = columns.entries(j); e < end; ++e)
      weights[j] += columns.weight(e), sums[j] += double{columns.weight(e)} * columns.values[e];
  }
  const double overall = observed.count() > 0 ? sum_of(sums) / sum_of(weights) : 0;
  FactorPair<T> model = {Factor<T>(observed.size(by_row), 1), Factor<T>(columns.count(), 1)};
  for (Index i = 0; i < model[by_row].rows; ++i) model[by_row](i, 0) = 1;
  for (Index j = 0; j < columns.count(); ++j)
    model[by_column](j, 0) = static_cast<T>(weights[j] > 0 ? sums[j] / weights[j] : overall);
  return model;
}

}  // namespace

template <class T>
std::vector<bool> clustered_gaps(const Observations<T>& observed) {
  constexpr double least_share = 0.25;  // With less, as in ratings, the rows have no order.
  if (observed.share() < least_share) return {};
  const Lines<T>& rows = observed.lines[by_row];
  const Index columns = observed.size(by_column);
  std::vector<bool> is_gap(rows.count() * columns, true);
  for (Index i = 0; i < rows.count(); ++i) {
    for (auto [e, end] = rows.entries(i); e < end; ++e)
      is_gap[i * columns + rows.indices[e]] = false;
  }
  return are_clustered(is_gap, columns) ? is_gap : std::vector<bool>();
}

template <class T>
HeldOut<T>::HeldOut(Run& run, const Observations<T>& all, const std::vector<bool>& gaps,
                    const EntryTest& is_usable)
    : run_(run),
      salt_(run.random().bits()),
      share_(share_to_hold_out(all.count())),
      columns_(all.size(by_column)),
      pattern_(gaps.empty() ? gaps : like_the_gaps(gaps, columns_, 1, share_, run.random())),
      seen_(
          run, all,
          [&](Index i, Index j) { return !is_held_out(i, j) && (!is_usable || is_usable(i, j)); }),
      hidden_(run, all, [this](Index i, Index j) { return is_held_out(i, j); }),
      of_means_(column_squares(run, hidden_, column_means(seen_))) {}

template <class T>
bool HeldOut<T>::is_held_out(Index i, Index j) const {
  if (!pattern_.empty()) return pattern_[i * columns_ + j];
  return Random(salt_ ^ static_cast<std::uint64_t>(i << 32 | j)).uniform() < share_;
}

template <class T>
double HeldOut<T>::error(const FactorPair<T>& factors) const {
  return relative(sum_of(column_squares(run_, hidden_, factors)));
}

template <class T>
void HeldOut<T>::judge(const FactorPair<T>& factors, ImputationSummary& summary) const {
  const std::vector<double> missed = column_squares(run_, hidden_, factors);
  summary.held_out_error = relative(sum_of(missed));

  const auto root_mean = [&](const std::vector<double>& squares) {
    double sum = 0;
    for (Index j = 0; j < std::ssize(squares); ++j)
      sum += squares[j] * std::pow(hidden_.column_scale(j), 2);
    return hidden_.value_unit *
           std::sqrt(sum / hidden_.mean_weight() / static_cast<double>(hidden_.count()));
  };
  summary.held_out_rmse = root_mean(missed);
  summary.rmse_of_means = root_mean(of_means_);

  // The mean of a constant column is exact. A fit that is this near to it is as good.
  constexpr double exact = 1e-3, rounding = 8 * std::numeric_limits<T>::epsilon();
  constexpr Index enough = 10;  // With fewer entries, a column could lose by chance.
  const std::vector<double> spreads = spreads_about_centres(run_, seen_),
                            energies = column_squares(run_, hidden_, {});
  double total = 0, total_to_beat = 0;
  summary.worst_over_means = 0;
  for (Index j = 0; j < columns_; ++j) {
    const bool is_constant = of_means_[j] <= rounding * rounding * energies[j];
    const double to_beat = is_constant ? exact * exact * energies[j] : of_means_[j];
    total += missed[j] / (spreads[j] * spreads[j]);
    total_to_beat += to_beat / (spreads[j] * spreads[j]);
    if (hidden_.lines[by_column].entries(j).size() >= enough && to_beat > 0)
      summary.worst_over_means = std::max(summary.worst_over_means, std::sqrt(missed[j] / to_beat));
  }
  summary.error_over_means = total_to_beat > 0 ? std::sqrt(total / total_to_beat) : 0;
}

template <class T>
void judge_by_refitting(Run& run, const Observations<T>& observed, const std::vector<bool>& gaps,
                        const FactorPair<T>& fitted, const std::array<RowModel, 2>& models,
                        ImputationSummary& summary, const EntryTest& is_usable) {
  const HeldOut<T> split(run, observed, gaps, is_usable);
  FactorPair<T> factors = copy_of(fitted);
  for (const Side side : {by_row, by_column, by_row})
    solve_side(run, split.seen(), side, models[side], factors);
  split.judge(factors, summary);
}

bool PenaltySearch::take(double penalty, double error) {
  const bool is_best = error < best_error();
  const std::pair point(penalty, error);
  const std::size_t place = std::ranges::upper_bound(tried_, point) - tried_.begin();
  best_ = is_best || tried_.empty() ? place : best_ + (place <= best_);
  tried_.insert(tried_.begin() + static_cast<Index>(place), point);
  return is_best;
}

double PenaltySearch::best_penalty() const {
  const auto [penalty, error] = tried_[best_];
  if (best_ == 0 || best_ + 1 == tried_.size()) return penalty;
  const double rise_below = tried_[best_ - 1].second - error,
               rise_above = tried_[best_ + 1].second - error;
  const double shift = (rise_below - rise_above) / (rise_below + rise_above) / 2;
  return std::isfinite(shift) ? penalty * std::pow(tried_[best_ + 1].first / penalty, shift)
                              : penalty;
}

#define HOTTOPIXX_INSTANTIATE(T)                                                           \
  template std::vector<bool> clustered_gaps(const Observations<T>&);                       \
  template class HeldOut<T>;                                                               \
  template void judge_by_refitting(Run&, const Observations<T>&, const std::vector<bool>&, \
                                   const FactorPair<T>&, const std::array<RowModel, 2>&,   \
                                   ImputationSummary&, const EntryTest&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
