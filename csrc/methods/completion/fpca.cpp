// The two methods that shrink singular values: fixed-point continuation, and thresholding.
#include "linalg/tracked_svd.hpp"
#include "methods/completion/fitting.hpp"

namespace hottopixx {
namespace {

template <class T>
struct Shrinker {
  Shrinker(Fitting<T>& fitting, Index rank)
      : most_rank(rank),
        svd(fitting.run, fitting.observed.size(by_row), fitting.observed.size(by_column), 1,
            &fitting.observed) {
    svd.suit_width(most_rank, 0);
  }

  void shrink(double kept, double step, const typename TrackedSvd<T>::Product& product,
              double amount) {
    svd.update(kept, step, product,
               [&](std::span<double> values) { shrink_values(values, amount, most_rank); });
    svd.suit_width(most_rank, svd.rank());
  }

  Index most_rank;
  TrackedSvd<T> svd;
};

constexpr double falling = 0.25;  // This is Ma, Goldfarb and Chen's rate for the weight.

/// Proximal gradient steps on weight * ‖X‖_* + squares / 2.
template <class T>
Verdict minimise(Fitting<T>& fitting, const Residual<T>& residual, Shrinker<T>& shrinker,
                 double weight) {
  double step = 1.5;  // Under two is safe while the problem is convex, and one always is.
  const double tol = std::max<double>(fitting.tol, 100 * std::numeric_limits<T>::epsilon());
  Verdict verdict;
  for (double before = HUGE_VAL; !verdict && fitting.goes_on();) {
    const double nuclear_norm = sum_of(shrinker.svd.values());
    double squares = 0;
    const auto product = [&](Side side, const Factor<T>& with) {
      return residual.times(side, shrinker.svd.factors(), with, &squares);
    };
    shrinker.shrink(1, step, product, step * weight);
    const double objective = squares / 2 + weight * nuclear_norm;
    fitting.record(objective);
    if (objective > before) step = 1;  // A limit on the rank has made it cycle.
    const double change = std::abs(std::exchange(before, objective) - objective);
    if (change == HUGE_VAL) continue;
    verdict = {fitting.tol > 0 && change <= tol * objective, "relative change",
               share_of(change, objective), tol, fitting.tol};
  }
  return verdict;
}

/// Minimises for weights that fall from `first` to `last`, each from the answer before.
template <class T>
Verdict continuation(Fitting<T>& fitting, const Residual<T>& residual, Shrinker<T>& shrinker,
                     double first, double last) {
  for (double weight = std::max(first, last);; weight = std::max(falling * weight, last)) {
    const Verdict verdict = minimise(fitting, residual, shrinker, weight);
    if (weight == last) return verdict;
    if (!verdict) return verdict.overruled("The penalty had yet to fall to its final value.");
  }
}

/// The same without some entries, until their error turns up. Returns the best weight, and leaves
/// the shrinker at the best of its answers.
template <class T>
double best_weight(Fitting<T>& fitting, Path path, Shrinker<T>& shrinker, double first,
                   double last) {
  const HeldOut<T> split(fitting.run, fitting.observed);
  const Residual<T> residual(fitting.run, split.seen(), path);
  PenaltySearch search;
  TrackedSvd<T> best = shrinker.svd;
  search.take(first / falling, split.error({}));  // That weight leaves nothing, which suits noise.
  for (double weight = first;; weight = std::max(falling * weight, last)) {
    const Verdict verdict = minimise(fitting, residual, shrinker, weight);
    const double before = search.best_error();
    if (!search.take(weight, split.error(shrinker.svd.factors()))) break;
    best = TrackedSvd<T>(shrinker.svd);
    // Each stage takes longer than the one before, so a small gain does not earn another.
    constexpr double worthwhile = 0.95;
    if (!verdict || weight == last || (weight < first && search.best_error() > worthwhile * before))
      break;
  }
  shrinker.svd = std::move(best);
  return search.best_penalty();
}

/// Dual ascent on threshold * ‖X‖_* + ‖X‖² / 2 under the constraint that X fits the entries. The
/// dual variable lives on those entries, so it is kept as their second list.
template <class T>
Verdict thresholding(Fitting<T>& fitting, Shrinker<T>& shrinker, double norm, double threshold) {
  const Observations<T>& observed = fitting.observed;
  Observations<T> dual(fitting.run, observed, [](Index, Index) { return true; });
  const Residual<T> of_dual(fitting.run, dual, Path::sparse);
  constexpr double long_step = 1.2;  // Cai, Candès and Shen take this over the observed share.
  double step = long_step / observed.share();
  // The first steps would leave X at zero, and only add the entries to the dual: skip them.
  const auto skipped = static_cast<T>(norm > 0 ? step * std::ceil(threshold / (step * norm)) : 0);
  for (Lines<T>& lines : dual.lines) {
    for (T& value : std::span(lines.values.data(), dual.count())) value *= skipped;
  }

  Verdict verdict;
  for (double least = HUGE_VAL; !verdict && fitting.goes_on();) {
    shrinker.shrink(
        0, 1, [&](Side side, const Factor<T>& with) { return of_dual.times(side, {}, with); },
        threshold);
    const FactorPair<T>& factors = shrinker.svd.factors();
    std::vector<double> squares(observed.size(by_row));
    for (const Side side : sides) {
      fitting.run.for_ranges(observed.size(side), 64, [&](Range some) {
        for (Index line = some.begin; line < some.end; ++line) {
          for_residuals(observed.lines[side], line, factors[side], factors[other(side)],
                        [&](Range entries, T* gaps, auto) {
                          kernels<T>().axpy(entries.size(), static_cast<T>(step), gaps,
                                            &dual.lines[side].values[entries.begin]);
                          if (side == by_row)
                            squares[line] += kernels<T>().dot(entries.size(), gaps, gaps);
                        });
        }
      });
    }
    const double total = sum_of(squares);
    fitting.record(total / 2);
    const double limit = fitting.tol / 10;
    verdict = {limit > 0 && total <= limit * observed.energy, "squared relative error",
               share_of(total, observed.energy), limit, fitting.tol};
    // The long step is safe only for incoherent matrices. One under two is safe for all.
    constexpr double diverging = 4;
    if (total > diverging * least) step = std::max(step / 2, 1.0), least = total;
    least = std::min(least, total);
  }
  return verdict;
}

}  // namespace

template <class T>
CompletionResult<T> fit_fpca(const Incomplete<T>& data, const FpcaOptions& options) {
  const bool is_svt = options.variant == FpcaVariant::svt;
  if (options.penalty) require_positive("penalty", *options.penalty);
  require(!is_svt || !data.weights,
          "singular value thresholding fits the entries exactly, so it takes no weights");
  Fitting<T> fitting(data, options, 5, options.penalty.has_value());
  const Observations<T>& observed = fitting.observed;
  const Residual<T> residual(fitting.run, observed, options.path);
  Shrinker<T> shrinker(
      fitting, options.n_components > 0 ? options.n_components : observed.determined_rank());
  constexpr int power_steps = 4;  // The norm only sets where the penalty begins and ends.
  const double norm = shrinker.svd.align_with(
      [&](Side side, const Factor<T>& with) { return residual.times(side, {}, with); },
      power_steps);

  // Both defaults leave a bias that is small beside the papers' errors. Less takes more steps.
  constexpr double of_whole_norm = 5, of_spectral_norm = 1e-5;
  const double usual =
      is_svt ? of_whole_norm * std::sqrt(observed.energy / std::max(observed.share(), 1e-30))
             : of_spectral_norm * norm;
  double first = falling * norm,
         penalty = options.penalty ? *options.penalty / fitting.penalty_unit() : usual;
  fitting.run.begin("iterate", options.max_iter);
  const bool chooses =
      !is_svt && !options.penalty && options.tol > 0 && norm > 0 && can_hold_out(fitting.observed);
  if (chooses) first = penalty = best_weight(fitting, options.path, shrinker, first, penalty);
  const Verdict verdict =
      norm == 0 ? Verdict::direct("The entries are all zero, so there was nothing to fit.")
      : is_svt  ? thresholding(fitting, shrinker, norm, penalty)
      : chooses && !fitting.goes_on()
          ? Verdict{.remark = "The search for the penalty took all the iterations."}
          : continuation(fitting, residual, shrinker, first, penalty);
  fitting.summary.solver = is_svt ? "svt" : "fpca";
  // With balanced factors, the nuclear norm is a ridge on each.
  return fitting.finish(residual, shrinker.svd.balanced(),
                        {.ridge = {is_svt ? 0 : penalty},
                         .learns_prior = !options.penalty && !chooses,
                         .centres_rows = chooses},
                        verdict);
}

template CompletionResult<float> fit_fpca(const Incomplete<float>&, const FpcaOptions&);
template CompletionResult<double> fit_fpca(const Incomplete<double>&, const FpcaOptions&);

}  // namespace hottopixx
