// A recommender from end to end: the held-out events, the search for its settings, and the fit.
#include "linalg/factor_algebra.hpp"
#include "methods/recommend/held_out.hpp"
#include "methods/recommend/weights.hpp"
#include "passes/sampling.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// The exact solver takes seconds for so many items, and the cube of any more.
constexpr Index most_exact_items = 8000;
/// The settings are searched on the more popular half of the items, which fills most lists anyway,
/// and takes an eighth of the time. These are the limits of that part.
constexpr Index fewest_searched_items = 1200, most_searched_items = 3000;
constexpr double ridge_stride = 2.5;
constexpr int most_ridge_steps = 5;
/// A walk with its start and a step back, the relative ridge, three powers, and two of all items.
constexpr Index most_trials = most_ridge_steps + 8;

void check_recommender(const RecommenderOptions& options, Index users, Index items) {
  require_entries(users, items);
  if (options.ridge) {
    require_positive("ridge", options.ridge->fixed);
    require_nonnegative("relative_ridge", options.ridge->relative);
  }
  const double power = options.count_power.value_or(0);
  require(power >= 0 && power <= 1, "count_power is ", power, ", but must be from 0 to 1");
  if (!options.times.offsets) return;
  require(options.times.rows == users && options.times.cols == items, "the times are ",
          options.times.rows, " x ", options.times.cols, ", but the log is ", users, " x ", items);
  blocks_of(options.times, options.run.threads);  // It checks the offsets and indices.
}

Indices most_popular(std::span<const double> popularity, Index count) {
  Indices items = largest(popularity, count);
  std::ranges::sort(items);
  return items;
}

/// A log, with and without its held-out events.
template <class T>
class Log {
 public:
  Log(Run& run, const BlockSource<T>& data, SparseView<double, std::int64_t> times)
      : counts(Executor(run, data)(CountEvents<T>())),
        events(sum_of(counts.users)),
        run_(run),
        data_(data),
        typical_count_(events > 0 ? counts.total / events : 1),
        users_(users_to_test(times)),
        drawn_(Executor(run, data)(CopyRows<T>{users_, indices_below(data.features()),
                                               std::vector(data.features(), 1 / typical_count_),
                                               Form::sparse, events_each()})),
        held_out((drawn_.sort_rows(run), run), drawn_.sparse(), users_, times),
        seen_popularity(counts.users) {
    constexpr double event_work = 64;  // It meets all the other events of its user.
    run.suit_threads_to(event_work * events);
    const EventRows hidden = held_out.hidden();
    for (const std::int32_t j : std::span(hidden.indices, hidden.entries().size()))
      --seen_popularity[j];
  }

  /// Where the damped counts have a mean square of one, a ridge means the same at any power.
  CountDamping damping_by(double power) const {
    double squares = 0, positive = 0;
    for (const float count : drawn_counts()) {
      if (count > 0) squares += std::pow(count, 2 * power), ++positive;
    }
    return {power, typical_count_ *
                       (power > 0 && positive > 0 ? std::pow(squares / positive, 0.5 / power) : 1)};
  }

  bool has_counts() const {
    return std::ranges::adjacent_find(drawn_counts(), std::not_equal_to()) != drawn_counts().end();
  }

  GramRows gram_rows(CountDamping damping, bool hides) const {
    return [=, this](std::span<const Index> items, bool is_square, Matrix<float>& products) {
      const MeasureCooccurrence<T> pass = {items, is_square, damping};
      if (products.rows != std::ssize(items))
        products = {}, products = pass.blank(data_.features());
      const auto add = [&](const BlockSource<float>& rows, float sign) {
        add_cooccurrence(run_, rows, items, is_square, for_drawn(damping), sign, products);
      };
      if (hides && std::ssize(users_) == data_.samples()) {
        clear<float>(run_, products);
      } else {
        Executor(run_, data_)(pass, products);
        if (hides) add(drawn_, -1);
      }
      if (hides) add(held_out.seen(), 1);
    };
  }

  Ranked judge(const SparseRows& weights, CountDamping damping) const {
    return held_out.judge({weights.view(), seen_popularity, for_drawn(damping)});
  }

  const EventCounts counts;
  const double events;

 private:
  double events_each() const { return events / static_cast<double>(data_.samples()); }
  std::span<const float> drawn_counts() const {
    return {drawn_.sparse().values, static_cast<std::size_t>(drawn_.sparse().entries().size())};
  }
  CountDamping for_drawn(CountDamping damping) const {
    return {damping.power, damping.unit / typical_count_};
  }

  Indices users_to_test(SparseView<double, std::int64_t> times) const {
    constexpr double drawn_events = 1 << 19;
    constexpr Index fewest_users = 3000;  // They tell settings apart to about a percent.
    Indices timed;
    for (Index i = 0; i < times.rows; ++i) {
      if (times.entries(i).size() > 0) timed.push_back(i);
    }
    const Index among = timed.empty() ? data_.samples() : std::ssize(timed);
    const Indices drawn = draw_rows(
        run_, among,
        samples_to_draw(among, events_each(), drawn_events, fewest_users, run_.memory_bytes()));
    return timed.empty() ? drawn : take(timed, drawn);
  }

  Run& run_;
  const BlockSource<T>& data_;
  double typical_count_;  // The drawn counts are in this unit.
  Indices users_;
  Excerpt<float> drawn_;

 public:
  const HeldOutEvents held_out;
  std::vector<double> seen_popularity;
};

/// Trial fits without the held-out events. It keeps the settings of the best.
template <class T>
class SettingSearch {
 public:
  SettingSearch(Run& run, const Log<T>& log, std::vector<double>& history)
      : run_(run), log_(log), history_(history) {}

  /// True if the trial is the best so far.
  bool attempt(const WeightSolver& solve, ItemRidge tried, CountDamping with) {
    if (run_.stopped()) return false;
    Ranked ranked = log_.judge(solve(tried).rows, with);
    run_.advance(history_.emplace_back(ranked.scores.ndcg));
    if (ranked.merit <= best.merit) return false;
    best = std::move(ranked), ridge = tried, damping = with;
    return true;
  }

  /// Multiplies the fixed ridge for as long as that gains. False if it did not at all.
  bool walk(const WeightSolver& solve, double factor) {
    int steps = 0;
    while (steps < most_ridge_steps &&
           attempt(solve, {factor * ridge.fixed, ridge.relative}, damping))
      ++steps;
    return steps > 0;
  }

  /// Starts from `ridge` and `damping`, and changes what the options leave open.
  void explore(const Indices& items, const RecommenderOptions& options) {
    const auto solver_with = [&](CountDamping with) {
      return exact_solver(run_, log_.gram_rows(with, true), items, std::ssize(log_.counts.users));
    };
    WeightSolver solve = solver_with(damping);
    attempt(solve, ridge, damping);
    if (!options.ridge) {
      if (!walk(solve, ridge_stride)) walk(solve, 1 / ridge_stride);
      // A ridge in proportion to popularity acts as dropout does, and then takes half of the job.
      attempt(solve, {ridge.fixed / 2, 1}, damping);
    }
    for (double power = 0.25;
         power <= 1 && !options.count_power && log_.has_counts() && !run_.stopped(); power *= 2) {
      solve = {}, solve = solver_with(log_.damping_by(power));
      if (!attempt(solve, ridge, log_.damping_by(power))) break;
    }
  }

  ItemRidge ridge;
  CountDamping damping;
  Ranked best;

 private:
  Run& run_;
  const Log<T>& log_;
  std::vector<double>& history_;
};

double error_of_difference(const Ranked& a, const Ranked& b) {
  const auto users = static_cast<double>(a.ndcgs.size());
  double squares = 0;
  for (std::size_t k = 0; k < a.ndcgs.size(); ++k)
    squares += std::pow(a.ndcgs[k] - b.ndcgs[k] - (a.scores.ndcg - b.scores.ndcg), 2);
  return std::sqrt(squares) / users;
}

}  // namespace

template <class T>
RecommenderResult fit_recommender(const BlockSource<T>& data, const RecommenderOptions& options) {
  check_recommender(options, data.samples(), data.features());
  Run run(options.run);
  run.begin("scan");
  const Log<T> log(run, data, options.times);
  const Indices items = most_popular(log.counts.users, data.features());
  const auto count = static_cast<double>(items.size());
  const auto bytes =
      static_cast<double>(run.memory_bytes() > 0 ? run.memory_bytes() : available_memory());
  const bool is_exact = options.solver == RecommenderSolver::automatic
                            ? count <= most_exact_items && exact_bytes(count) <= bytes
                            : options.solver == RecommenderSolver::exact;
  if (is_exact)
    require_memory(exact_bytes(count), run.memory_bytes(),
                   concat("the exact solution for ", items.size(), " items"),
                   "take the sparse solver");

  RecommenderResult result;
  RecommenderSummary& summary = result.summary;
  SettingSearch<T> search(run, log, summary.history);
  constexpr double usual_ridge = 4;  // Times the users of an average item. Real logs take 1 to 10.
  search.ridge = options.ridge.value_or(
      ItemRidge{usual_ridge * std::max(log.events, 1.0) / std::max(count, 1.0)});
  search.damping = log.damping_by(options.count_power.value_or(0));
  const auto full_solver = [&](bool hides) {
    const GramRows gram_rows = log.gram_rows(search.damping, hides);
    return is_exact ? exact_solver(run, gram_rows, items, data.features())
                    : sparse_solver(run, gram_rows, log.counts.users, search.ridge.fixed, bytes);
  };

  constexpr Index enough_users = 20;
  if (log.held_out.tested_users() >= enough_users) {
    run.begin("select", most_trials);
    Index searched =
        std::min(std::clamp(std::ssize(items) / 2, fewest_searched_items, most_searched_items),
                 std::ssize(items));
    while (searched > 1 && exact_bytes(static_cast<double>(searched)) > bytes)
      searched = searched * 3 / 4;
    search.explore(most_popular(log.counts.users, searched), options);
    if (!is_exact || searched < std::ssize(items)) {
      search.best = {};  // The scores that are stated must be those of the model itself.
      const WeightSolver solve = run.stopped() ? WeightSolver() : full_solver(true);
      search.attempt(solve, search.ridge, search.damping);
      // A regression on few neighbours may need less of a ridge.
      if (!is_exact && !options.ridge)
        search.attempt(solve, {search.ridge.fixed / ridge_stride, search.ridge.relative},
                       search.damping);
    }
  }
  if (!search.best.ndcgs.empty()) {
    const Ranked popular =
        log.judge({data.features(), std::vector<std::int32_t>(data.features() + 1)}, {});
    summary.held_out_users = log.held_out.tested_users();
    summary.held_out = search.best.scores, summary.popularity = popular.scores;
    summary.gain_error = error_of_difference(search.best, popular);
  }

  run.begin("fit");
  ItemWeights weights = full_solver(false)(search.ridge);
  result.weights = std::move(weights.rows), result.residuals = std::move(weights.residuals);
  result.popularity = log.counts.users, result.damping = search.damping,
  result.ridge = search.ridge;
  summary.solver = is_exact ? "exact" : "sparse";
  summary.events = static_cast<Index>(log.events);
  summary.negative_entries = static_cast<Index>(log.counts.negatives);
  run.summarize(summary, Verdict::direct("The weights have a closed form."));
  return result;
}

template RecommenderResult fit_recommender(const BlockSource<float>&, const RecommenderOptions&);
template RecommenderResult fit_recommender(const BlockSource<double>&, const RecommenderOptions&);

}  // namespace hottopixx
