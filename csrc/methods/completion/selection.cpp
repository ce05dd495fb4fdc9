#include "methods/completion/selection.hpp"

#include "methods/completion/alternation.hpp"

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
  Trials(Run& run, const Observations<T>& all)
      : run_(run),
        salt_(run.random().bits()),
        share_(std::min(0.1, 1e5 / static_cast<double>(all.count() + 1))),
        seen_(run, all, [this](Index i, Index j) { return !is_held_out(i, j); }),
        held_out_(run, all, [this](Index i, Index j) { return is_held_out(i, j); }),
        on_held_out_(run, held_out_, Path::sparse) {}

  /// Walks down from a strong ridge, each fit starting from the last, until the error turns up.
  Selection<T> best_ridge(Index rank, std::optional<double> given) {
    constexpr double stride = 2.5;
    constexpr int most_steps = 14;
    FactorPair<T> factors = positive_start(run_.random(), seen_, rank);
    Selection<T> best;
    double ridge = std::max(given.value_or(0), noise_norm(seen_) / 2), before_best = HUGE_VAL;
    for (int step = 0; step < most_steps; ++step) {
      const double error = fit(factors, ridge);
      if (!given && step > 0 && !(error < best.error)) {
        // The least of the parabola through the last three errors, in the ridge's logarithm.
        const double rise_before = before_best - best.error, rise_after = error - best.error;
        if (step > 1 && rise_before + rise_after > 0)
          best.ridge *=
              std::pow(stride, (rise_after - rise_before) / (rise_before + rise_after) / 2);
        break;
      }
      before_best = best.error;
      best = {{copy_of(factors[by_row]), copy_of(factors[by_column])}, ridge, error};
      const bool is_flat = !given && step > 1 && error > 0.9995 * before_best;
      if (ridge == given || is_flat || run_.stopped()) break;
      ridge = std::max(given.value_or(0), ridge / stride);
    }
    best.ridge = given.value_or(best.ridge);
    return best;
  }

  Index most_rank() const { return seen_.determined_rank(); }

 private:
  bool is_held_out(Index i, Index j) const {
    return Random(salt_ ^ static_cast<std::uint64_t>(i << 32 | j)).uniform() < share_;
  }

  /// Alternates until the held-out error all but stops falling, and returns it.
  double fit(FactorPair<T>& factors, double ridge) {
    constexpr int fewest_rounds = 2, most_rounds = 8;
    double error = HUGE_VAL;
    for (int round = 1; round <= most_rounds; ++round) {
      alternate(run_, seen_, ridge, factors);
      const double squares = on_held_out_.product(by_row, factors);
      const double last =
          std::exchange(error, held_out_.energy > 0 ? std::sqrt(squares / held_out_.energy) : 0);
      run_.heartbeat();
      if (run_.stopped() || (round >= fewest_rounds && error >= 0.997 * last)) break;
    }
    return error;
  }

  Run& run_;
  std::uint64_t salt_;
  double share_;
  Observations<T> seen_, held_out_;
  Residual<T> on_held_out_;
};

}  // namespace

template <class T>
Selection<T> select_model(Run& run, const Observations<T>& observed, Index rank,
                          std::optional<double> ridge) {
  Trials<T> trials(run, observed);
  if (rank > 0) return trials.best_ridge(rank, ridge);

  constexpr double worthwhile = 0.99, exact = 3e-3;
  Selection<T> best = trials.best_ridge(1, ridge);
  for (Index next = 2, misses = 0;
       next <= trials.most_rank() && misses < 2 && best.error > exact && !run.stopped();
       next += 1 + next / 8) {
    observed.check_memory(run, next);
    Selection<T> trial = trials.best_ridge(next, ridge);
    misses = trial.error < worthwhile * best.error ? 0 : misses + 1;
    if (misses == 0) best = std::move(trial);
  }
  return best;
}

template Selection<float> select_model(Run&, const Observations<float>&, Index,
                                       std::optional<double>);
template Selection<double> select_model(Run&, const Observations<double>&, Index,
                                        std::optional<double>);

}  // namespace hottopixx
