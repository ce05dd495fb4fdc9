// A subset's cost is minus twice the logarithm of its posterior probability, by Laplace's
// approximation: its deviance, the prior odds against its members, and Occam's factor for their
// weights. Moves are ranked by a quadratic model of that, and the best few are then fitted exactly.
#include "methods/catalogue/search.hpp"

#include <numbers>

#include "kernels/kernels.hpp"
#include "linalg/small_inverse.hpp"

namespace hottopixx {
namespace {

constexpr double normal_quantile = 1.96;
/// Below this share of a spectrum's length, a residual is only rounding.
constexpr double least_noise = 1e-6;

struct Subset {
  SubsetFit fit;
  Matrix<double> inverse = {};  ///< Of the members' information matrix, but for the dispersion.
  double cost = HUGE_VAL;
};

/// It drops the member at a place, or adds a component, or both. The other is -1.
struct Move {
  double cost;
  Index dropped, added;
};

/// How much of a residual's energy is common to neighbouring features, as noise's is not.
double lag_correlation(const Sample& sample, const SubsetFit& fit) {
  double sum = 0;
  for (std::size_t j = 1; j < fit.fitted.size(); ++j)
    sum += (sample.values[j] - fit.fitted[j]) * (sample.values[j - 1] - fit.fitted[j - 1]);
  return fit.deviance > least_noise * least_noise ? std::max(sum / fit.deviance, 0.0) : 0;
}

class SubsetSearch {
 public:
  SubsetSearch(const Sample& sample, const SubsetFit& whole, std::span<const double> prevalence)
      : sample_(sample), prevalence_(prevalence), allowed_(whole.members) {
    const SubsetFit start = without_zeros(whole);
    dispersion_ = dispersion_at(start);
    constexpr double usual_share = 0.25;  // Of a sample, for a component that it has.
    occam_ = std::pow(usual_share * sample.size, 2) / (2 * std::numbers::pi * dispersion_);
    best_ = judged(start);
  }

  Assignment run() {
    constexpr int most_moves = 1000;  // Each lowers the cost, so this only bounds the time.
    for (int move = 0; move < most_moves && (improves(false) || improves(true));) ++move;

    const auto components = prevalence_.size();
    Assignment found = {std::vector<double>(components), std::vector(components, HUGE_VAL),
                        absent_highs_};
    for (std::size_t a = 0; a < best_.fit.members.size(); ++a)
      found.weights[best_.fit.members[a]] = best_.fit.weights[a];
    constexpr double plausible = 5;  // Such a rival is a twelfth as probable as the best subset.
    cover(best_, found);
    for (const Subset& rival : rivals_) {
      if (rival.cost < best_.cost + plausible) cover(rival, found);
    }
    judge_residual(found);
    return found;
  }

 private:
  double freedom_of(const SubsetFit& fit) const {
    return static_cast<double>(
        std::max<Index>(std::ssize(sample_.values) - std::ssize(fit.members), 1));
  }

  /// What the catalogue cannot explain is no evidence for any of its components. Unlike noise, it
  /// is shared by many features, and so counts several times.
  double dispersion_at(const SubsetFit& fit) const {
    const double freedom = freedom_of(fit), variance = fit.deviance / freedom;
    if (sample_.catalogue.is_poisson) {
      constexpr double sharing = 10;  // With none, real tumours get twice the published signatures.
      return std::max(variance, 1.0) +
             sharing * std::max(variance - 1 - std::sqrt(2 / freedom), 0.0);
    }
    constexpr double most_correlation = 0.8;
    const double correlation = std::min(lag_correlation(sample_, fit), most_correlation);
    return std::max(variance, least_noise * least_noise / freedom) * (1 + correlation) /
           (1 - correlation);
  }

  bool is_required(Index k) const { return prevalence_[k] == 1; }
  double odds_cost(Index k) const {
    return is_required(k) ? 0 : 2 * std::log(1 / prevalence_[k] - 1);
  }

  SubsetFit without_zeros(const SubsetFit& fit) const {
    SubsetFit kept = {{}, {}, fit.fitted, fit.deviance};
    for (std::size_t a = 0; a < fit.members.size(); ++a) {
      if (fit.weights[a] > 0 || is_required(fit.members[a]))
        kept.members.push_back(fit.members[a]), kept.weights.push_back(fit.weights[a]);
    }
    return kept;
  }

  Subset judged(const SubsetFit& fit) const {
    Subset subset = {without_zeros(fit)};
    const Indices& members = subset.fit.members;
    subset.inverse = sample_.products(members, members, sample_.precisions(fit));
    const Index count = std::ssize(members);
    for (Index a = 0; a < count; ++a) subset.inverse(a, a) += 1 / occam_;
    subset.cost = fit.deviance / dispersion_ + SmallInverse(count)(subset.inverse);
    for (const Index k : members) subset.cost += odds_cost(k) + std::log(occam_);
    return subset;
  }

  /// Takes the first of the most promising moves that lowers the cost. The others become the
  /// rivals.
  bool improves(bool may_add) {
    constexpr Index most_tried = 6;
    constexpr double hopeless = 12;  // The quadratic model is seldom wrong by so much.
    std::vector<Move> moves = drops();
    if (may_add) add_entries(moves);
    const auto last = moves.begin() + std::min(may_add ? most_tried : 2, std::ssize(moves));
    std::partial_sort(moves.begin(), last, moves.end(),
                      [](const Move& a, const Move& b) { return a.cost < b.cost; });
    rivals_.clear();
    for (auto move = moves.begin(); move != last && move->cost < (may_add ? hopeless : 0); ++move) {
      Indices members = best_.fit.members;
      if (move->dropped >= 0) members.erase(members.begin() + move->dropped);
      if (move->added >= 0)
        members.insert(std::ranges::lower_bound(members, move->added), move->added);
      Subset trial = judged(sample_.fit(std::move(members), &best_.fit));
      if (trial.cost < best_.cost && trial.fit.members != best_.fit.members)
        return best_ = std::move(trial), true;
      rivals_.push_back(std::move(trial));
    }
    return false;
  }

  double cost_of_dropping(Index a) const {
    const double variance = best_.inverse(a, a);
    return std::pow(best_.fit.weights[a], 2) / variance / dispersion_ -
           odds_cost(best_.fit.members[a]) - std::log(occam_ / variance);
  }

  std::vector<Move> drops() const {
    std::vector<Move> moves;
    for (Index a = 0; a < best_.inverse.rows; ++a) {
      if (!is_required(best_.fit.members[a])) moves.push_back({cost_of_dropping(a), a, -1});
    }
    return moves;
  }

  /// Lists the moves that bring a component in, and notes how much of each could go unnoticed.
  void add_entries(std::vector<Move>& moves) {
    const auto dot = kernels<double>().dot;
    const Matrix<double>& inverse = best_.inverse;
    const SubsetFit& fit = best_.fit;
    const Index count = inverse.rows, features = std::ssize(sample_.values);
    const std::vector<double> precisions = sample_.precisions(fit);
    const Matrix<double> overlaps = sample_.products(fit.members, allowed_, precisions);
    std::vector<double> overlap(count), displaced(count), drop_costs;
    for (Index a = 0; a < count; ++a) drop_costs.push_back(cost_of_dropping(a));
    absent_highs_.assign(prevalence_.size(), 0);
    for (Index place = 0; place < std::ssize(allowed_); ++place) {
      const Index k = allowed_[place];
      if (std::ranges::binary_search(fit.members, k)) continue;
      double slope = 0, curvature = 1 / occam_;
      for (Index j = 0; j < features; ++j) {
        const double weighted = sample_.catalogue.rows(k, j) * precisions[j];
        slope += weighted * (sample_.values[j] - fit.fitted[j]),
            curvature += weighted * sample_.catalogue.rows(k, j);
      }
      // A unit of the newcomer displaces so much of each member.
      for (Index a = 0; a < count; ++a) overlap[a] = overlaps(a, place);
      for (Index a = 0; a < count; ++a) displaced[a] = dot(count, inverse.row(a), overlap.data());
      curvature = std::max(curvature - dot(count, overlap.data(), displaced.data()), 1 / occam_);
      absent_highs_[k] = std::min(
          std::max(slope / curvature, 0.0) + normal_quantile * std::sqrt(dispersion_ / curvature),
          sample_.size);

      for (Index out = -1; out < count; ++out) {
        if (out >= 0 && is_required(fit.members[out])) continue;
        const double shift = out < 0 ? 0 : fit.weights[out] / inverse(out, out),
                     turn = out < 0 ? 0 : displaced[out] / inverse(out, out);
        const double own_slope = slope + (out < 0 ? 0 : shift * displaced[out]),
                     own_curvature = curvature + (out < 0 ? 0 : turn * displaced[out]);
        double step = own_slope / own_curvature;
        for (Index a = 0; a < count && step > 0; ++a) {  // No other weight may fall below zero.
          const double coupling = out < 0 ? 0 : inverse(a, out),
                       rate = displaced[a] - turn * coupling;
          if (a != out && rate > 0)
            step = std::min(step, (fit.weights[a] - shift * coupling) / rate);
        }
        if (!(step > 0)) continue;
        const double gain = step * (2 * own_slope - own_curvature * step) / dispersion_;
        moves.push_back({(out < 0 ? 0 : drop_costs[out]) - gain + odds_cost(k) +
                             std::log(occam_ * own_curvature),
                         out, k});
      }
    }
  }

  /// Widens the intervals to hold those of a subset.
  void cover(const Subset& subset, Assignment& found) const {
    std::vector<double> low(found.low.size());
    for (Index a = 0; a < subset.inverse.rows; ++a) {
      const Index k = subset.fit.members[a];
      const double margin = normal_quantile * std::sqrt(dispersion_ * subset.inverse(a, a));
      low[k] = std::max(subset.fit.weights[a] - margin, 0.0);
      found.high[k] = std::max(found.high[k], subset.fit.weights[a] + margin);
    }
    std::ranges::transform(found.low, low, found.low.begin(),
                           [](double a, double b) { return std::min(a, b); });
  }

  /// A count has a known noise. A spectrum's is the part of its residual that is not smooth.
  void judge_residual(Assignment& found) const {
    constexpr double beyond_chance = 4;  // In standard errors.
    constexpr double most_left =
        0.25;  // Of a spectrum's energy. More is no fit, whatever the noise.
    const SubsetFit& fit = best_.fit;
    const double freedom = freedom_of(fit), correlation = lag_correlation(sample_, fit);
    if (sample_.catalogue.is_poisson) {
      found.misfit = std::sqrt(fit.deviance / freedom);
      constexpr double tolerated = 0.03;  // For each count. Real signatures are known no better.
      found.is_unexplained =
          fit.deviance - freedom >
          std::max(beyond_chance * std::sqrt(2 * freedom), tolerated * sample_.size);
    } else {
      found.misfit = 1 / std::sqrt(std::max(1 - correlation, least_noise));
      found.is_unexplained =
          correlation > beyond_chance / std::sqrt(freedom) || fit.deviance > most_left;
    }
  }

  const Sample& sample_;
  std::span<const double> prevalence_;
  const Indices& allowed_;
  double dispersion_;
  double occam_;  // A weight's prior variance, over 2π times the dispersion.
  Subset best_;
  std::vector<Subset> rivals_;
  std::vector<double> absent_highs_;
};

}  // namespace

Assignment assign_sample(const Sample& sample, const SubsetFit& whole,
                         std::span<const double> prevalence) {
  return SubsetSearch(sample, whole, prevalence).run();
}

}  // namespace hottopixx
