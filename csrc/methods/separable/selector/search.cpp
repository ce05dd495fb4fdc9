// With few samples, a search on their own covariance picks columns that fit by chance. So each
// column is taken to have independent noise beyond that which the samples show. That puts a ridge
// on the regression, and favours a column of high variance, since only its own pick recovers its
// noise.
#include "methods/separable/selector/search.hpp"

#include <map>

#include "methods/separable/selector/sweep.hpp"

namespace hottopixx {
namespace {

/// Rows of the centred columns' Gram matrix. A product costs about the same for a few as for one,
/// so each comes with those of the next best candidates.
class GramCache {
 public:
  static constexpr Index batch = 16;

  GramCache(Table& table, std::span<const Index> rows) : table_(table), rows_(rows) {}

  bool has(Index column) const { return kept_.contains(column); }

  std::span<const double> row(Index column, std::span<const double> merits) {
    constexpr std::size_t most_kept = 8 * batch;
    if (has(column)) return kept_[column];
    if (kept_.size() >= most_kept) kept_.clear();
    Indices wanted = {column};
    for (const Index j : largest(merits, batch + std::ssize(kept_))) {
      if (j != column && !has(j) && std::ssize(wanted) < batch) wanted.push_back(j);
    }
    const Factor<double> products = table_.cross(centred(table_.columns(wanted), rows_, rows_));
    for (Index k = 0; k < products.cols; ++k) {
      std::vector<double>& kept = kept_[wanted[k]] = std::vector<double>(products.rows);
      for (Index j = 0; j < products.rows; ++j) kept[j] = products(j, k);
    }
    return kept_[column];
  }

 private:
  Table& table_;
  std::span<const Index> rows_;
  std::map<Index, std::vector<double>> kept_;
};

/// A column that happens to vary little in these samples may vary far more in the next, and would
/// then throw the regression far out. So none is taken to have less noise than the median one, in
/// the units in which errors count.
std::vector<Candidate> candidates_of(const Task& task, std::span<const Index> rows, double noise) {
  const std::vector<double> energies = task.data.energies(rows, task.data.means(rows));
  std::vector<double> weights = task.data.weights;
  std::erase(weights, 0);
  const double median = weights.empty() ? 0 : quantile(weights, 0.5);
  std::vector<Candidate> candidates;
  for (Index j = 0; j < task.data.features(); ++j) {
    constexpr double most_doubt = 100;  // A still lighter column is rather in other units.
    const double weight = task.rebuilds() ? task.data.weights[j] : 0;
    const double doubt = weight > 0 ? std::clamp(median / weight, 1.0, most_doubt) : 1;
    candidates.push_back({energies[j], doubt * noise, weight});
  }
  return candidates;
}

class Search {
 public:
  Search(Run& run, const Task& task, std::span<const Index> rows, Index count, double noise)
      : run_(run),
        task_(task),
        rows_(rows),
        candidates_(candidates_of(task, rows, noise)),
        patterns_(task.responses.patterns(rows, pattern_count(count))),
        sweep_(run, task.data.cross(patterns_), candidates_, count),
        grams_(task.data, rows),
        twin_of_(task.data.features(), -1),
        whole_(squared_norm(patterns_) + (task.rebuilds() ? noise * sum_of(task.data.weights) : 0)),
        left_(whole_) {}

  /// Adds the next required column, or else the best. Returns the share of the patterns that is
  /// left.
  double grow() {
    const std::vector<double> gains = sweep_.gains(), merits = merits_of(gains, -1);
    const std::size_t place = sweep_.picks().size();
    const Index pick = place < task_.required.size() ? task_.required[place] : best_of(merits);
    sweep_.add(pick, admit(pick, merits));
    left_ = std::max(0.0, left_ - gains[pick]);
    return whole_ > 0 ? left_ / whole_ : 0;
  }

  /// Puts the best of all the candidates in each pick's place in turn, until no pick gives way.
  void exchange(Patience patience) {
    constexpr double least_gain = 1e-3;  // Of what the pick itself explains.
    constexpr double rounding = 1e-8;    // The gains are no guide to a smaller share of the whole.
    constexpr Index most_rounds = 20;
    const Index fixed = std::ssize(task_.required), free = std::ssize(sweep_.picks()) - fixed;
    for (Index turn = 0, idle = 0; idle < free && turn < most_rounds * free; ++turn, ++idle) {
      if (left_ <= rounding * whole_ || patience.has_run_out() || run_.stopped()) return;
      const Index place = fixed + turn % free, pick = sweep_.picks()[place];
      const std::vector<double> gains = sweep_.gains_without(place),
                                merits = merits_of(gains, pick);
      patience.spend(sweep_.step_cost());
      const Index best = best_of(merits);
      if (merits[best] <= (1 + least_gain) * merits[pick]) continue;
      patience.spend(2 * sweep_.step_cost());
      if (!grams_.has(best)) patience.spend(GramCache::batch * task_.data.product_cost());
      patience.gain((merits[best] - merits[pick]) / left_);
      std::ranges::replace(twin_of_, pick, -1);
      sweep_.replace(place, best, admit(best, merits));
      left_ -= gains[best] - gains[pick];
      idle = 0;
    }
  }

  /// The picks, in the order in which forward selection among them alone would take them.
  Indices ranked() {
    const Indices& picks = sweep_.picks();
    const Panel columns = centred(task_.data.columns(picks), rows_, rows_);
    const Matrix<double> gram = exact_gram(run_, columns);
    Sweep among(run_, cross_gram<double>(run_, columns, patterns_), take(candidates_, picks),
                gram.rows);
    for (Index k = 0; k < gram.rows; ++k) {
      std::vector<double> merits = among.gains();
      for (Index l = 0; l < gram.rows; ++l)
        merits[l] = merit(picks[l], merits[l], among.residual(l));
      for (const Index l : among.picks()) merits[l] = 0;
      const Index next = k < std::ssize(task_.required) ? k : best_of(merits);
      among.add(next, {gram.row(next), picks.size()});
    }
    return take(picks, among.picks());
  }

 private:
  /// It is positive. Where nothing is left to gain, it prefers what is new, as pivoted QR does.
  double merit(Index j, double gain, double residual) const {
    constexpr double tie_break = 1e-12;
    return gain + tie_break * (task_.data.weights[j] * residual + tie_break);
  }

  /// The merits if `leaving` were no pick. They are 0 for what cannot be picked.
  std::vector<double> merits_of(std::vector<double> gains, Index leaving) const {
    for (Index j = 0; j < std::ssize(gains); ++j) {
      const bool is_twin = twin_of_[j] >= 0 && twin_of_[j] != leaving;
      gains[j] = !task_.allowed[j] ? 0
                 : is_twin         ? std::numeric_limits<double>::min()
                                   : merit(j, gains[j], j == leaving ? 0 : sweep_.residual(j));
    }
    for (const Index j : sweep_.picks()) gains[j] *= j == leaving;
    return gains;
  }

  /// Gives a new pick's Gram row, and marks its twins. They differ from it by far less than their
  /// supposed noise, so they would pass for second measurements when they are copies.
  std::span<const double> admit(Index pick, std::span<const double> merits) {
    constexpr double far_less = 0.01;
    const std::span<const double> gram = grams_.row(pick, merits);
    const Candidate& own = candidates_[pick];
    const double alike = own.residual - far_less * std::min(own.noise, own.residual);
    for (Index j = 0; j < std::ssize(gram); ++j) {
      if (j != pick && gram[j] * gram[j] > alike * candidates_[j].residual) twin_of_[j] = pick;
    }
    twin_of_[pick] = -1;
    return gram;
  }

  Run& run_;
  const Task& task_;
  const std::span<const Index> rows_;
  const std::vector<Candidate> candidates_;  // As they are before any pick.
  const Panel patterns_;
  Sweep sweep_;
  GramCache grams_;
  Indices twin_of_;
  const double whole_;
  double left_;
};

}  // namespace

double search_cost(const Task& task, Index count) {
  const auto patterns = static_cast<double>(pattern_count(count)), k = static_cast<double>(count);
  return task.data.product_cost() * (7 * patterns + GramCache::batch * k / 2) +
         16 * k * (patterns + k) * static_cast<double>(task.data.features());
}

Indices search_columns(Run& run, const Task& task, std::span<const Index> rows, Index count,
                       double ridge, WorkBudget budget, std::vector<double>* history) {
  // The more picks there are to a sample, the more a search can fit by chance.
  constexpr double caution = 4;
  const double picks_per_sample =
      std::min(1.0, static_cast<double>(count) / static_cast<double>(rows.size()));
  Search search(run, task, rows, count, caution * picks_per_sample * ridge);
  for (Index k = 0; k < count; ++k) {
    const double left = search.grow();
    if (history) run.advance(history->emplace_back(left));
  }
  search.exchange(Patience(budget));
  return search.ranked();
}

}  // namespace hottopixx
