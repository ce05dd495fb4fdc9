#include "methods/completion/selection.hpp"

#include "methods/completion/alternation.hpp"
#include "optim/held_out.hpp"

namespace hottopixx {
namespace {

/// The spectral norm that the entries would have if they were all noise about their mean. A ridge
/// of this size leaves hardly any noise in the fit.
template <class T>
double noise_norm(const Observations<T>& observed) {
  const Lines<T>& rows = observed.lines[by_row];
  double weight = 0, sum = 0;
  for (Index e = 0; e < observed.count(); ++e) {
    weight += rows.weight(e);
    sum += double{rows.weight(e)} * rows.values[e];
  }
  const double scatter = weight > 0 ? std::max(0.0, observed.energy - sum * sum / weight) : 0;
  return std::sqrt(scatter / static_cast<double>(observed.size(by_row))) +
         std::sqrt(scatter / static_cast<double>(observed.size(by_column)));
}

template <class T>
class Trials {
 public:
  Trials(Run& run, const HeldOut<T>& split)
      : run_(run), split_(split), first_ridge_(noise_norm(split.seen()) / 2) {}

  /// Walks from a strong ridge, each fit starting from the last, until the error turns up. It goes
  /// down, or up if the first step down already does harm.
  ModelChoice<T> best_ridge(Index rank) {
    FactorPair<T> factors = positive_start(run_.random(), split_.seen(), rank), best;
    PenaltySearch search;
    const auto walk = [&](double ridge, double factor) {
      int step = 0;
      for (; step < most_steps && !(best[by_row].rows > 0 && run_.stopped());
           ++step, ridge *= factor) {
        const double before = search.best_error(), error = fit(factors, of_weight(ridge));
        if (!search.take(ridge, error) && best[by_row].rows > 0) break;
        best = copy_of(factors);
        if (step > 1 && error > flat * before) break;
      }
      return step;
    };
    if (walk(first_ridge_, 1 / stride) == 1) {
      factors = copy_of(best);
      walk(first_ridge_ * stride, stride);
    }
    return {std::move(best), of_weight(search.best_penalty()), search.best_error()};
  }

  /// A weak ridge is reached by the same walk, which avoids poor minima.
  ModelChoice<T> at_ridge(Index rank, double given) {
    ModelChoice<T> reached = {positive_start(run_.random(), split_.seen(), rank), {given}};
    double ridge = std::max(given, first_ridge_);
    for (int step = 0; step < most_steps; ++step, ridge = std::max(given, ridge / stride)) {
      reached.error = fit(reached.factors, {ridge});
      if (ridge == given || run_.stopped()) break;
    }
    return reached;
  }

 private:
  static constexpr double stride = 2.5;   // A parabola interpolates well over such steps.
  static constexpr int most_steps = 14;   // They span five decades.
  static constexpr double flat = 0.9995;  // A smaller gain is no reason to go on.

  /// Beyond the first ridge, the pull on the overall level stops growing. The strongest ridges then
  /// tend to the mean of all the entries, and not to zero.
  Ridge of_weight(double weight) const {
    Ridge ridge = {weight};
    if (weight > first_ridge_) ridge.pull = 1 - (1 - ridge.pull) * first_ridge_ / weight;
    return ridge;
  }

  /// Alternates until the held-out error all but stops falling, and returns it.
  double fit(FactorPair<T>& factors, Ridge ridge) {
    // The next ridge goes on from here anyway, so after the usual rounds only a quick fall earns
    // more.
    constexpr int fewest_rounds = 2, usual_rounds = 8, most_rounds = 40;
    constexpr double stalled = 0.997, quick = 0.98;
    double error = HUGE_VAL;
    for (int round = 1; round <= most_rounds; ++round) {
      alternate(run_, split_.seen(), ridge, factors);
      const double last = std::exchange(error, split_.error(factors));
      run_.heartbeat();
      if (run_.stopped() ||
          (round >= fewest_rounds && error >= (round < usual_rounds ? stalled : quick) * last))
        break;
    }
    return error;
  }

  Run& run_;
  const HeldOut<T>& split_;
  double first_ridge_;
};

}  // namespace

template <class T>
ModelChoice<T> select_model(Run& run, const Observations<T>& observed, Index rank,
                            std::optional<double> ridge, CompletionSummary& summary) {
  // A higher rank must lower the error by a hundredth, and may fail to twice. An error of so small
  // a share of the means' is that of the trial fits themselves.
  constexpr double worthwhile = 0.99, exact = 5e-3;
  constexpr Index most_misses = 2;
  const HeldOut<T> split(run, observed);
  const double enough = exact * split.error_of_means();
  Trials<T> trials(run, split);
  const auto trial_at = [&](Index tried) {
    observed.check_memory(run, tried);
    return ridge ? trials.at_ridge(tried, *ridge) : trials.best_ridge(tried);
  };
  ModelChoice<T> best = trial_at(std::max<Index>(rank, 1));
  for (Index next = 2, misses = 0; rank == 0 && next <= split.seen().determined_rank() &&
                                   misses < most_misses && best.error > enough && !run.stopped();
       next += 1 + next / 8) {
    ModelChoice<T> trial = trial_at(next);
    misses = trial.error < worthwhile * best.error ? 0 : misses + 1;
    if (misses == 0) best = std::move(trial);
  }
  // A spare component can also win by leading a trial out of a poor minimum, and would then be free
  // to spoil some gaps. So the ranks below an exact fit have a second try.
  while (rank == 0 && best.error <= enough && best.factors[by_row].cols > 1 && !run.stopped()) {
    ModelChoice<T> trial = trial_at(best.factors[by_row].cols - 1);
    if (trial.error > enough) break;
    best = std::move(trial);
  }
  split.judge(best.factors, summary);
  return best;
}

template ModelChoice<float> select_model(Run&, const Observations<float>&, Index,
                                         std::optional<double>, CompletionSummary&);
template ModelChoice<double> select_model(Run&, const Observations<double>&, Index,
                                          std::optional<double>, CompletionSummary&);

}  // namespace hottopixx
