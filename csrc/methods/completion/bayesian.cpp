// Bayesian completion from end to end.
#include "hottopixx/bayesian.hpp"

#include "data/column_scales.hpp"
#include "linalg/masked_product.hpp"
#include "methods/completion/relevance.hpp"
#include "optim/held_out.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// From this share of entries observed on, the data is taken for a table, and not for ratings.
constexpr double table_share = 0.5;

/// Brings the typical column's spread to one. Each column is centred on its own mean in a table, or
/// if the means are far apart. Otherwise it may have too few entries, and its prior does that.
template <class T>
Standardisation standardise(Run& run, const Observations<T>& observed, ScaleColumns wanted) {
  const Lines<T>& columns = observed.lines[by_column];
  std::vector<double> spreads = column_spreads(run, observed, wanted, /*is_robust=*/false);
  spreads.resize(columns.count(), 1);
  Standardisation units = {std::vector<double>(columns.count()), {}, 1 / observed.mean_weight()};
  double total = 0, within = 0, between = 0, freedom = 0;
  for (Index j = 0; j < columns.count(); ++j) {
    const std::span values(columns.values.data() + columns.offsets[j], columns.entries(j).size());
    if (values.empty()) continue;
    total += sum_of(values);
    units.centres[j] = sum_of(values) / static_cast<double>(values.size());
    for (const double value : values)
      within += std::pow((value - units.centres[j]) / spreads[j], 2);
    freedom += static_cast<double>(values.size() - 1);
  }
  const double count = std::max<double>(observed.count(), 1), overall = total / count;
  for (Index j = 0; j < columns.count(); ++j) {
    const auto entries = static_cast<double>(columns.entries(j).size());
    if (entries == 0) units.centres[j] = overall;
    between += entries * std::pow((units.centres[j] - overall) / spreads[j], 2) / count;
  }
  constexpr double far_apart = 10, rounding = 1e-24;  // Both are ratios of variances.
  const double variance =
      std::max(freedom > 0 ? within / freedom : between, rounding * observed.energy / count);
  if (observed.share() < table_share && between < far_apart * variance)
    std::ranges::fill(units.centres, overall);
  for (const double spread : spreads)
    units.factors.push_back(variance > 0 ? 1 / (spread * std::sqrt(variance)) : 1);
  return units;
}

LinePrior offsets_alone(Side side, bool has_own_noise) {
  constexpr double first_shape = 10;
  LinePrior prior = {{0, 0}, {0, 0, 0}, 1, has_own_noise ? first_shape : 0};
  prior.mean[constant_place(side)] = prior.covariance[packed_place(side, side)] = 1;
  return prior;
}

/// The beliefs of both sides, and the search for their number of factors.
template <class T>
class Inference {
 public:
  Inference(Run& run, const Observations<T>& observed, const BayesianOptions& options)
      : run_(run),
        observed_(observed),
        units_(standardise(run, observed, options.scale_columns)),
        // In a table, a row's noise could not be told from the many factors that it is fitted by.
        beliefs_{Beliefs(by_row, observed.size(by_row),
                         offsets_alone(by_row, observed.share() < table_share)),
                 Beliefs(by_column, observed.size(by_column), offsets_alone(by_column, true))} {}

  Index rank() const { return beliefs_[by_row].size() - offset_places; }

  /// Returns the free energy per entry.
  double iterate(bool learns_priors) {
    for (const Side side : sides) {
      if (learns_priors) beliefs_[side].update_prior(run_);
      update(side, observed_);
      beliefs_[side].update_noises(run_, true);
    }
    const auto& [rows, columns] = beliefs_;
    return (rows.complexity() + columns.complexity() + columns.misfit()) /
           std::max<double>(observed_.count(), 1);
  }

  /// They are as large as the noise that they might explain.
  void add_factors(Index count) {
    check_memory(run_, observed_, rank() + count);
    const auto& [rows, columns] = beliefs_;
    const double noise = rows.prior().noise * columns.prior().noise;
    beliefs_[by_row].add_factors(run_.random(), count, 1);
    beliefs_[by_column].add_factors(run_.random(), count, noise);
  }

  PrincipalFactors principal() const {
    return {beliefs_[by_row], beliefs_[by_column], observed_.count()};
  }

  void keep(const PrincipalFactors& principal, Index count) {
    for (const Side side : sides) beliefs_[side].transform(run_, principal.map(side, count));
  }

  BayesianResult<T> result() {
    keep(principal(), rank());
    update(by_row, observed_);
    BayesianResult<T> result;
    FactorPair<T> factors = mean_factors(1);
    const double squares = sum_of(column_squares(run_, observed_, factors));
    result.relative_error = observed_.energy > 0 ? std::sqrt(squares / observed_.energy) : 0;
    factors = mean_factors(observed_.value_unit);
    result.w = std::move(factors[by_row]).compacted();
    result.components = transpose_of<T>(factors[by_column]);
    for (const double factor : units_.factors)
      result.column_scales.push_back(observed_.value_unit / factor);
    const auto& [rows, columns] = beliefs_;
    result.rows = rows.template posteriors<T>(), result.row_prior = rows.prior();
    result.columns = columns.template posteriors<T>(), result.column_prior = columns.prior();
    result.row_model.centre = rows.prior().mean;
    return result;
  }

  /// Solving each line again without some entries makes the beliefs forget those.
  void judge(CompletionSummary& summary) && {
    const HeldOut<T> split(run_, observed_, clustered_gaps(observed_));
    for (const Side side : {by_row, by_column, by_row}) {
      update(side, split.seen());
      beliefs_[side].update_noises(run_, false);
    }
    split.judge(mean_factors(1), summary);
  }

  static void check_memory(const Run& run, const Observations<T>& observed, Index rank) {
    const auto lines = static_cast<double>(observed.size(by_row) + observed.size(by_column));
    const auto each = static_cast<double>(packed_place(rank + offset_places + 1));
    require_memory(2 * sizeof(double) * lines * each, run.memory_bytes(),
                   concat("Bayesian completion at rank ", rank), "lower the rank");
  }

 private:
  void update(Side side, const Observations<T>& entries) {
    beliefs_[side].update_vectors(run_, entries.lines[side], units_, beliefs_[other(side)]);
  }

  /// Their product is that multiple of the observations' values.
  FactorPair<T> mean_factors(double unit) const {
    const Factor<double>&rows = beliefs_[by_row].means(), &columns = beliefs_[by_column].means();
    FactorPair<T> factors = {Factor<T>(rows.rows, rows.cols), Factor<T>(columns.rows, rows.cols)};
    copy_entries(rows.view(), factors[by_row].view());
    for (Index j = 0; j < columns.rows; ++j) {
      for (Index k = 0; k < columns.cols; ++k) {
        const double centre = k == by_column ? units_.centres[j] : 0;
        factors[by_column](j, k) =
            static_cast<T>(unit * (columns(j, k) / units_.factors[j] + centre));
      }
    }
    return factors;
  }

  Run& run_;
  const Observations<T>& observed_;
  Standardisation units_;
  std::array<Beliefs, 2> beliefs_;
};

/// Adds factors in batches while all of them are strong, and drops those that fade. It ends when
/// the free energy has levelled.
template <class T>
Verdict search_and_fit(Run& run, Inference<T>& inference, Index most_factors,
                       const BayesianOptions& options, std::vector<double>& history) {
  // New factors need some rounds to find a signal, in which their prior must not shrink them away,
  // and some more before they can be judged.
  constexpr Index fewest_added = 8, young = 4, judged = 8;
  constexpr double slow = 3e-3;  // A batch has settled when an iteration gains less.
  // These are strengths. A weak factor may yet grow, so it is spared until the end is near.
  constexpr double strong = 0.3, fading = 0.01, dead = 2e-3;
  constexpr double near_the_end = 10;  // In multiples of the tolerance.

  bool may_grow = true;
  const Verdict searching = {.remark = "The number of factors was still being chosen."};
  Verdict verdict = searching;
  for (Index age = judged; !verdict && std::ssize(history) < options.max_iter && !run.stopped();
       ++age) {
    const bool is_first = history.empty();
    run.advance(history.emplace_back(inference.iterate(age >= young && !is_first)));
    if (age < judged) continue;
    const double gain = is_first ? 0 : std::abs(history.end()[-2] - history.back());
    const PrincipalFactors principal = inference.principal();
    const Index rank = inference.rank();
    const Index kept = principal.stronger_than(gain < near_the_end * options.tol ? fading : dead);
    may_grow &= rank < most_factors && kept == rank;
    verdict = searching;
    if (kept < rank) {
      inference.keep(principal, kept);
    } else if (may_grow && gain < slow && principal.stronger_than(strong) == rank) {
      inference.add_factors(std::min(std::max(fewest_added, rank / 2), most_factors - rank));
      age = -1;
    } else if (!is_first) {
      verdict = {gain < options.tol, "change in the free energy per entry", gain, options.tol,
                 options.tol};
    }
  }
  return verdict;
}

}  // namespace

template <class T>
BayesianResult<T> fit_bayesian_completion(const Incomplete<T>& data,
                                          const BayesianOptions& options) {
  Run run(check_iteration_options(options).run);
  run.begin("scan");
  const Observations<T> observed(run, data, std::max<Index>(options.n_components, 1), 2);
  constexpr double entry_work = 16;  // At the first rank that is tried, beside a product's.
  run.suit_threads_to(entry_work * static_cast<double>(observed.count()));
  // An entry costs the rank squared, so a higher one than this has to be asked for.
  constexpr Index usual_most = 64;
  const Index most = std::min({options.n_components > 0 ? options.n_components : usual_most,
                               observed.size(by_row) - 1, observed.size(by_column) - 1});
  Inference<T> inference(run, observed, options);
  CompletionSummary summary;
  run.begin("iterate", options.max_iter);
  const Verdict verdict = search_and_fit(run, inference, most, options, summary.history);

  BayesianResult<T> result = inference.result();
  if (can_hold_out(observed) && !run.stopped()) std::move(inference).judge(summary);
  summary.solver = "variational";
  summary.kkt_residual = std::numeric_limits<double>::quiet_NaN();
  summary.observed = observed.count();
  summary.empty_rows = observed.lines[by_row].count_empty();
  summary.empty_columns = observed.lines[by_column].count_empty();
  run.summarize(summary, verdict);
  result.summary = std::move(summary);
  return result;
}

template <class T>
BayesianRows<T> fit_bayesian_rows(const Incomplete<T>& data, const BayesianModel<T>& model,
                                  const RunOptions& options) {
  Run run(options);
  const Index size = model.components.rows, features = model.components.cols;
  const Observations<T> observed(run, data, size, 1);
  require(
      features == observed.size(by_column) && size >= offset_places &&
          model.column_covariances.rows == features &&
          model.column_covariances.cols == packed_place(size) &&
          std::ssize(model.column_scales) == features &&
          std::ssize(model.column_noises) == features && std::ssize(model.row_prior.mean) == size &&
          std::ssize(model.row_prior.covariance) == packed_place(size),
      "the components are ", size, " x ", features, ", which does not fit the data and the model");
  Inference<T>::check_memory(run, observed, size - offset_places);

  // Each column is centred on its whole offset, which leaves that a mean of zero.
  Standardisation units = {{}, {}, observed.weight_unit};
  Beliefs rows(by_row, observed.size(by_row), model.row_prior),
      columns(by_column, features, model.row_prior);
  std::vector<double> mean(size), covariance(packed_place(size));
  for (Index j = 0; j < features; ++j) {
    units.centres.push_back(model.components(by_column, j) / observed.value_unit);
    units.factors.push_back(observed.value_unit / model.column_scales[j]);
    for (Index k = 0; k < size; ++k) mean[k] = model.components(k, j) / model.column_scales[j];
    mean[by_row] = 1, mean[by_column] = 0;
    for (Index at = 0; at < packed_place(size); ++at)
      covariance[at] = model.column_covariances(j, at);
    columns.set_line(j, mean, covariance, model.column_noises[j]);
  }
  // A row's vector and its own noise settle on each other within a few rounds.
  const int rounds = model.row_prior.noise_shape > 0 ? 4 : 1;
  for (int round = 0; round < rounds; ++round) {
    rows.update_vectors(run, observed.lines[by_row], units, columns);
    rows.update_noises(run, false);
  }
  BayesianRows<T> result = {rows.posteriors<T>(), Matrix<T>(observed.size(by_row), size)};
  copy_entries(rows.means().view(), result.w.view());
  return result;
}

template BayesianResult<float> fit_bayesian_completion(const Incomplete<float>&,
                                                       const BayesianOptions&);
template BayesianResult<double> fit_bayesian_completion(const Incomplete<double>&,
                                                        const BayesianOptions&);
template BayesianRows<float> fit_bayesian_rows(const Incomplete<float>&,
                                               const BayesianModel<float>&, const RunOptions&);
template BayesianRows<double> fit_bayesian_rows(const Incomplete<double>&,
                                                const BayesianModel<double>&, const RunOptions&);

}  // namespace hottopixx
