// Nonnegative Tucker by coordinate descent on each factor and on the core in turn. The factors are
// carried on along their last move, as in CP, and the core follows them.
#include "hottopixx/tucker.hpp"

#include "methods/tensor/mode_rules.hpp"
#include "methods/tensor/projection.hpp"
#include "optim/extrapolation.hpp"
#include "optim/stopping.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// Coordinate descent on g'Kg / 2 - b'g over g >= 0, where K is the Kronecker product of matrices
/// with unit diagonals. Each slice is such a problem too, and what its sweep does to its own slope,
/// times a coupling, it does to every other slice's. A sweep thus costs one product with K.
class CoreDescent {
 public:
  CoreDescent(const std::vector<Matrix<double>>& grams, const SmallTensor& core)
      : grams_(grams), couplings_(std::ranges::max(core.shape)), rows_(couplings_.size()) {
    for (Index n = 0; n + 1 < core.order(); ++n)
      changes_.emplace_back(core.shape[n], core.after(n));
  }

  /// Keeps `slope` equal to b - Kg, and returns the largest move.
  double sweep(double* core, double* slope, std::size_t mode = 0) {
    const Matrix<double>& gram = grams_[mode];
    if (mode + 1 == grams_.size()) return kernel_.descend(gram.rows, gram.data, core, slope);
    Matrix<double>& changes = changes_[mode];  // A slice's slope before its sweep, less that after.
    const Index size = changes.cols;
    const auto take_changes = [&](Index i, Range of) {
      Index count = 0;
      for (Index j = of.begin; j < of.end; ++j) {
        couplings_[count] = -gram(i, j), rows_[count] = changes.row(j);
        count += gram(i, j) != 0;
      }
      kernel_.combine(size, count, couplings_.data(), rows_.data(), slope + i * size);
    };
    double largest = 0;
    for (Index i = 0; i < gram.rows; ++i) {
      double* const own = slope + i * size;
      take_changes(i, {0, i});
      std::copy_n(own, size, changes.row(i));
      largest = std::max(largest, sweep(core + i * size, own, mode + 1));
      kernel_.axpy(size, -1, own, changes.row(i));
    }
    for (Index i = 0; i < gram.rows; ++i) take_changes(i, {i + 1, gram.rows});
    return largest;
  }

 private:
  const KernelsOf<double>& kernel_ = kernels<double>();
  const std::vector<Matrix<double>>& grams_;
  std::vector<Matrix<double>> changes_;
  std::vector<double> couplings_;
  std::vector<const double*> rows_;
};

std::vector<double> kronecker(std::span<const double> a, std::span<const double> b) {
  std::vector<double> product(a.size() * b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (std::size_t j = 0; j < b.size(); ++j) product[i * b.size() + j] = a[i] * b[j];
  }
  return product;
}

struct TuckerModel {
  TuckerModel copy() const {
    TuckerModel same = {core, {}};
    for (const Factor<double>& factor : factors) same.factors.push_back(copy_of(factor));
    return same;
  }

  SmallTensor core;
  Factors factors;
};

class TuckerFit {
 public:
  TuckerFit(Run& run, TensorProjection& tensor, const Shape& shape, const TuckerOptions& options,
            const std::vector<ModeRule>& rules)
      : model{SmallTensor(options.ranks), {}},
        run_(run),
        tensor_(&tensor),
        options_(options),
        rules_(rules),
        grams_(shape.size()),
        ridge_(options.ridge / static_cast<double>(shape.size())) {
    // Skewed draws set the columns apart, but they would fill any gaps with spikes.
    const double skew = tensor.missing > 0 ? 1 : 4;
    for (std::size_t n = 0; n < shape.size(); ++n) {
      Factor<double>& factor = model.factors.emplace_back(
          random_factor<double>(run.random(), shape[n], options.ranks[n], 0, 1));
      for (double& entry : std::span(factor.data, factor.rows * factor.row_stride))
        entry = std::pow(entry, skew);
      if (rules[n].fixed.data) copy_strided(rules[n].fixed, factor);
      normalise_columns(factor);
      update_gram(n);
    }
    for (double& entry : model.core.entries) entry = std::pow(run.random().uniform(), skew);
    const double norm = std::sqrt(fitted_energy());
    for (double& entry : model.core.entries) entry *= norm > 0 ? tensor.energy / norm : 0;
  }

  /// Iterates on a stand-in, as a start that is no part of the history.
  void start_on(TensorProjection& stand_in) {
    TensorProjection* const whole = std::exchange(tensor_, &stand_in);
    iterate(false);
    tensor_ = whole;
    window_ = 10;  // The plateaus have been crossed.
  }

  Verdict iterate(bool records = true) {
    std::vector<Extrapolation<double>> extrapolations;
    for (Factor<double>& factor : model.factors)
      extrapolations.emplace_back(run_, factor, Extrapolation<double>::Growth{1.05, 1.01});
    Levelling levelling({.tol = options_.tol, .window = window_});
    TuckerModel best = model.copy();
    tensor_->is_rough = true;
    // A free factor starts positive. If its signs came later, the others would lose columns first.
    for (Index n = 0; n < model.core.order(); ++n) {
      if (rules_[n].is_nonnegative || rules_[n].fixed.data) continue;
      tensor_->fill_gaps(model.core, model.factors);
      update_factor(tensor_->project(n, model.factors));
      update_gram(n);
    }
    const auto step = [&](double) {
      tensor_->fill_gaps(model.core, model.factors);
      Projected projected;
      for (Index n = 0; n < model.core.order(); ++n) {
        if (rules_[n].fixed.data && n + 1 < model.core.order()) continue;
        projected = tensor_->project(n, model.factors);
        if (rules_[n].fixed.data) continue;
        update_factor(projected);
        extrapolations[n].carry_on({0, model.factors[n].rows}, rules_[n].is_nonnegative);
        update_gram(n);
      }
      const double objective = update_core(projected.core(run_, model.factors));
      tensor_->is_rough &= bears_single_precision(objective, options_.tol);
      return objective;
    };
    const auto retreat = [&] {
      for (Index n = 0; n < model.core.order(); ++n) extrapolations[n].retreat(), update_gram(n);
    };
    const auto judge = [&](const Standing& now) {
      if (records) run_.advance(history.emplace_back(now.least / tensor_->scale / tensor_->scale));
      return levelling.judge(now.least);
    };
    const ExtrapolatedDescent descent = {
        .max_iter = options_.max_iter,
        .forgives = true,
        .step = step,
        .keep = [&] { best = model.copy(); },
        .advance = [&] { std::ranges::for_each(extrapolations, &Extrapolation<double>::grow); },
        .retreat = retreat,
        .judge = judge};
    const Verdict verdict = descent.iterate(run_).verdict;
    tensor_->is_rough = false;
    model = std::move(best);
    return verdict;
  }

  /// It ends the fit.
  double squared_error() {
    if (const auto direct = tensor_->squared_error(model.core, model.factors)) return *direct;
    ridge_ = 0;
    for (Index n = 0; n < model.core.order(); ++n) update_gram(n);
    tensor_->fill_gaps(model.core, model.factors);
    return 2 * objective_given(tensor_->project(0, model.factors).core(run_, model.factors));
  }

  TuckerModel model;
  std::vector<double> history;

 private:
  void update_gram(Index mode) {
    grams_[mode] = cross_gram<double>(run_, model.factors[mode], model.factors[mode]);
    inflate_diagonal(grams_[mode], ridge_);
  }

  /// The core times the Gram matrices of all modes but one, or of all for -1.
  SmallTensor coupled(Index but = -1) const {
    SmallTensor product = model.core;
    for (Index n = 0; n < product.order(); ++n) {
      if (n != but) product = product.times(grams_[n], n);
    }
    return product;
  }

  static double dot(const SmallTensor& a, const SmallTensor& b) {
    return kernels<double>().dot(std::ssize(a.entries), a.entries.data(), b.entries.data());
  }
  double fitted_energy() const { return dot(model.core, coupled()); }
  double objective_given(const SmallTensor& projected) const {
    return half_squared_error(tensor_->energy + tensor_->gap_energy, dot(model.core, projected),
                              fitted_energy());
  }

  /// Its columns get unit length, and the core their scale.
  void update_factor(const Projected& projected) {
    const Index mode = projected.modes[0];
    Factor<double>& factor = model.factors[mode];
    SmallTensor core = model.core.permuted(projected.modes),
                others = coupled(mode).permuted(projected.modes);
    Matrix<double> hessian(factor.cols, factor.cols);
    gemm(1.0, others.unfolded(), core.unfolded().transposed(), 0.0, hessian);
    inflate_diagonal(hessian, ridge_);
    Factor<double> product(factor.rows, factor.cols);
    add_product<double>(run_, 1, projected.rows, core.unfolded().transposed(), product);
    if (rules_[mode].is_nonnegative) {
      const Index sweeps = affordable_sweeps(tensor_->work, factor.rows, factor.cols);
      RowUpdate<double>(RowRule::hals, hessian, {}, sweeps, indices_below(factor.cols))
          .apply(run_, product, factor);
    } else {
      solve_free_factor(run_, std::move(hessian), product, factor);
    }
    const std::vector<double> lengths = normalise_columns(factor);
    model.core.for_slices(mode, [&](Index k, double& entry) { entry *= lengths[k]; });
    // A column that has died gets another chance.
    for (Index k = 0; k < factor.cols; ++k) {
      if (lengths[k] == 0) factor(run_.random().below(factor.rows), k) = 1;
    }
  }

  /// Returns the objective.
  double update_core(const SmallTensor& projected) {
    SmallTensor &core = model.core, slope = coupled();
    std::ranges::transform(projected.entries, slope.entries, slope.entries.begin(), std::minus());
    std::vector<Matrix<double>> units;
    std::vector<double> sizes = {1};  // At each of the core's entries, the product of the lengths.
    for (Index n = 0; n < core.order(); ++n) {
      const Matrix<double>& gram = grams_[n];
      std::vector<double> length(gram.rows);
      for (Index k = 0; k < gram.rows; ++k) length[k] = gram(k, k) > 0 ? std::sqrt(gram(k, k)) : 1;
      Matrix<double>& unit = units.emplace_back(gram.rows, gram.rows);
      for (Index k = 0; k < gram.rows; ++k) {
        for (Index l = 0; l < gram.rows; ++l)
          unit(k, l) = k == l ? 1 : gram(k, l) / (length[k] * length[l]);
      }
      sizes = kronecker(sizes, length);
    }
    std::ranges::transform(core.entries, sizes, core.entries.begin(), std::multiplies());
    std::ranges::transform(slope.entries, sizes, slope.entries.begin(), std::divides());
    CoreDescent descent(units, core);
    constexpr int most_sweeps = 4;
    constexpr double settled = 0.1;  // Of the first sweep's largest move.
    const double first = descent.sweep(core.entries.data(), slope.entries.data());
    for (int s = 1; s < most_sweeps &&
                    descent.sweep(core.entries.data(), slope.entries.data()) > settled * first;)
      ++s;
    std::ranges::transform(core.entries, sizes, core.entries.begin(), std::divides());
    return objective_given(projected);
  }

  Run& run_;
  TensorProjection* tensor_;
  const TuckerOptions& options_;
  const std::vector<ModeRule>& rules_;
  std::vector<Matrix<double>> grams_;
  double ridge_;  // That of each mode.
  Index window_ = 20;
};

void check_tucker(const TuckerOptions& options, const Tensor& tensor) {
  const Shape& shape = tensor.shape;
  require(options.ranks.size() == shape.size(), "there are ", options.ranks.size(),
          " ranks, but the tensor has ", shape.size(), " modes");
  for (const Index rank : options.ranks) require_at_least("a rank", rank, 1);
  require_at_least("n_init", options.n_init, 1);
  require_at_least("max_iter", options.max_iter, 1);
  require_nonnegative("tol", options.tol);
  require_nonnegative("ridge", options.ridge);
  const auto product = [](const Shape& sides) {
    return std::accumulate(sides.begin(), sides.end(), 1.0, std::multiplies());
  };
  double entries = 8 * product(options.ranks), most_left = 0;
  for (std::size_t n = 0; n < shape.size(); ++n) {
    const auto side = static_cast<double>(shape[n]), rank = static_cast<double>(options.ranks[n]);
    entries += 5 * (side + rank) * (rank + 8);
    most_left = std::max(most_left, side * product(options.ranks) / rank);
  }
  require_memory(8 * (entries + 2 * most_left), options.run.memory_bytes,
                 "Tucker's model at these ranks", "lower the ranks");
}

/// Unit columns, with the heaviest first.
void tucker_form(TuckerModel& model, double scale, const std::vector<ModeRule>& rules,
                 TuckerResult& result) {
  SmallTensor& core = model.core;
  for (Index n = 0; n < core.order(); ++n) {
    std::vector<double> gains = normalise_columns(model.factors[n]);
    if (rules[n].fixed.data) {
      copy_strided(rules[n].fixed, model.factors[n]);
      for (Index k = 0; const double length : normalise_columns(copy_of(model.factors[n])))
        gains[k++] /= length > 0 ? length : 1;
    }
    core.for_slices(n, [&](Index k, double& entry) { entry *= gains[k]; });
  }
  for (Index n = 0; n < core.order(); ++n) {
    const Factor<double>& factor = model.factors[n];
    std::vector<double> energies(factor.cols);
    core.for_slices(n, [&](Index k, double entry) { energies[k] += entry * entry; });
    Indices order = indices_below(factor.cols);
    if (!rules[n].fixed.data)
      std::ranges::stable_sort(order, std::greater(), [&](Index k) { return energies[k]; });
    Matrix<double> shuffle(factor.cols, factor.cols);
    Matrix<double>& sorted = result.factors.emplace_back(factor.rows, factor.cols);
    for (Index k = 0; k < factor.cols; ++k) {
      shuffle(k, order[k]) = 1;
      for (Index i = 0; i < factor.rows; ++i) sorted(i, k) = factor(i, order[k]);
    }
    core = core.times(shuffle, n);
  }
  result.core = Buffer<double>(std::ssize(core.entries));
  std::ranges::transform(core.entries, result.core.data(),
                         [&](double entry) { return entry / scale; });
}

}  // namespace

TuckerResult fit_nonnegative_tucker(const Tensor& tensor, const TuckerOptions& options) {
  check_tucker(options, tensor);
  const std::vector<ModeRule> rules = checked_rules(options.modes, tensor.shape, options.ranks);
  Run run(options.run);
  run.begin("scan");
  const std::unique_ptr<TensorProjection> projection = projection_of(run, tensor);
  run.suit_threads_to(projection->work * static_cast<double>(std::ranges::max(options.ranks)) / 16);

  // Without a tolerance the start would not end, and the iterations are the caller's to count.
  const auto stand_in =
      options.tol > 0 ? compressed(run, *projection, tensor, options.ranks) : nullptr;

  TuckerResult result;
  std::optional<TuckerModel> best;
  Verdict verdict;
  double least = HUGE_VAL;
  for (Index attempt = 0; attempt < options.n_init && !(best && run.stopped()); ++attempt) {
    TuckerFit fit(run, *projection, tensor.shape, options, rules);
    run.begin("start");
    if (stand_in) fit.start_on(*stand_in);
    run.begin("iterate", options.max_iter);
    const Verdict ended = fit.iterate();
    if (const double squares = fit.squared_error(); !best || squares < least) {
      least = squares, verdict = ended;
      best = std::move(fit.model);
      result.summary.history = std::move(fit.history);
    }
  }
  tucker_form(*best, projection->scale, rules, result);
  result.relative_error = projection->energy > 0 ? std::sqrt(least) : 0;
  result.missing = projection->missing;
  run.summarize(result.summary, verdict);
  return result;
}

}  // namespace hottopixx
