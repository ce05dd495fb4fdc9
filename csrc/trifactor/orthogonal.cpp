// With the columns of V of unit length, and all that is nonnegative, the l1 norms are linear and
// each half step is a quadratic program. The objective is kept in the units of the data.
#include "trifactor/orthogonal.hpp"

#include "core/extrapolation.hpp"
#include "core/levelling.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"
#include "trifactor/clusters.hpp"
#include "trifactor/newton.hpp"

namespace hottopixx {
namespace {

template <class T>
std::vector<double> column_norms(MatrixView<T> factor, int power) {
  std::vector<double> norms(factor.cols);
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols; ++k) {
      const double size = std::abs(factor(i, k));
      norms[k] += power == 1 ? size : size * size;
    }
  }
  for (double& norm : norms) norm = power == 1 ? norm : std::sqrt(norm);
  return norms;
}

/// A column that has vanished takes the one of `fallback`, or without that a single one.
template <class T>
void normalise_columns(const Factor<T>& v, MatrixView<T> fallback = {}) {
  const std::vector<double> norms = column_norms<T>(v, 2);
  for (Index j = 0; j < v.rows; ++j) {
    for (Index k = 0; k < v.cols; ++k)
      v(j, k) = static_cast<T>(norms[k] > 1e-30 ? v(j, k) / norms[k]
                               : fallback.data  ? fallback(j, k)
                                                : j == k % v.rows);
  }
}

template <class T>
double inner_product(Input<T> a, Input<T> b) {
  double sum = 0;
  for (Index i = 0; i < a.rows; ++i)
    sum = std::inner_product(a.row(i), a.row(i) + a.cols, b.row(i), sum);
  return sum;
}

template <class T>
class HalfSteps {
 public:
  HalfSteps(Run& run, const SignedBlocks<T>& data, const OrthogonalOptions& options,
            OrthogonalFactors<T>& factors)
      : blocks(run, data, Index{1} << 26),
        run_(run),
        energy_(data.energy),
        a_(factors.a),
        v_(factors.v) {
    const double cells = static_cast<double>(data.samples()) * static_cast<double>(data.features());
    const double unit = options.unit ? *options.unit * data.factor
                                     : std::min(data.peak, 2 * std::sqrt(data.energy / cells));
    factors.unit = unit > 0 ? unit : 1;
    factors.is_signed = is_signed_ = options.is_signed.value_or(data.first_negative.has_value());
    if (data.first_negative && !is_signed_) throw *data.first_negative;
    alpha_ = options.alpha * unit;
    nu_ = options.nu * unit * unit;
    gamma_ = options.gamma * unit * unit;
    a_ = Factor<T>(data.samples(), options.n_components);
  }

  /// Returns the objective after it.
  double update_a() {
    v_gram_ = exact_gram(run_, v_);
    for_v_ = zeroed_factor(run_, rooms_[1], v_.rows, v_.cols);
    double matched = 0;
    blocks.pass([&](const Block<T>& block, Range samples) {
      const MatrixView<T> products = zeroed_factor(run_, rooms_[0], samples.size(), v_.cols),
                          a = a_.slice_rows(samples);
      add_factor_product<T>(run_, block, v_, products);
      count(newton_half_step<T>(run_, v_gram_, products, alpha_ / 2, is_signed_, a));
      matched += inner_product<T>(a, products);
      add_factor_product<T>(run_, blocks.transposed(), a, for_v_);
    });
    a_gram_ = exact_gram(run_, a_);
    a_sizes_ = column_norms<T>(a_, 1);
    v_sizes_ = column_norms<T>(v_, 1);
    const double overlap = sum_of(column_norms<double>(v_gram_, 1)) - static_cast<double>(v_.cols);
    return std::max(0.0, energy_ - 2 * matched + inner_product<double>(a_gram_, v_gram_)) +
           alpha_ * sum_of(a_sizes_) + nu_ * sum_of(v_sizes_) + gamma_ * std::max(0.0, overlap);
  }

  /// The Hessian need not be definite, so a proximal term adds what makes it so, and `damping`.
  void update_v(double damping) {
    const Matrix<double> hessian = v_hessian();
    const Factor<T> before = copy_of(v_);
    std::vector<T> pulls(v_.cols);
    for (Index k = 0; k < v_.cols; ++k) {
      const double own = a_gram_(k, k), lacking = std::max(0.0, own + gamma_ - hessian(k, k));
      pulls[k] = static_cast<T>(lacking + damping * own + 1e-12 * energy_ + 1e-30);
      hessian(k, k) += pulls[k];
    }
    for (Index j = 0; j < v_.rows; ++j) {
      for (Index k = 0; k < v_.cols; ++k) for_v_(j, k) += pulls[k] * v_(j, k);
    }
    count(newton_half_step<T>(run_, hessian, for_v_, nu_ / 2, false, v_));
    normalise_columns<T>(v_, before);
  }

  /// After `update_a`, which leaves only V's part of the optimality system unmet.
  double optimality() const {
    const Factor<T> pushes = mixed(run_, v_, v_hessian());
    double violation = 0;
    for (Index j = 0; j < v_.rows; ++j) {
      for (Index k = 0; k < v_.cols; ++k) {
        const double slope = pushes(j, k) - for_v_(j, k) + nu_ / 2;
        violation += std::pow(std::min(slope, a_gram_(k, k) * v_(j, k)), 2);
      }
    }
    const double scale = inner_product<T>(for_v_, for_v_);
    return scale > 0 ? std::sqrt(violation / scale) : 0;
  }

  TwoWayBlocks<T> blocks;
  HalfStep counts;

 private:
  /// The paper's, with the multipliers of the columns' unit lengths on its diagonal. Without them,
  /// the normalised iterates would settle at a point that is not stationary.
  Matrix<double> v_hessian() const {
    Matrix<double> hessian(v_.cols, v_.cols);
    const std::vector<double> overlaps = column_norms<double>(v_gram_, 1);
    for (Index k = 0; k < v_.cols; ++k) {
      for (Index l = 0; l < v_.cols; ++l) hessian(k, l) = a_gram_(k, l) + gamma_;
      hessian(k, k) += (alpha_ * a_sizes_[k] - nu_ * v_sizes_[k]) / 2 - gamma_ * overlaps[k];
    }
    return hessian;
  }

  void count(HalfStep step) {
    counts = {counts.changed + step.changed, counts.safeguarded + step.safeguarded};
  }

  Run& run_;
  double energy_, alpha_, nu_, gamma_;
  bool is_signed_;
  Factor<T>&a_, &v_;
  std::array<Buffer<T>, 2> rooms_;
  MatrixView<T> for_v_;  // X'A
  Matrix<double> a_gram_, v_gram_;
  std::vector<double> a_sizes_, v_sizes_;
};

template <class T>
Factor<T> given_v(MatrixView<const T> given, Index features, Index rank) {
  require(given.rows == features && given.cols == rank, "the components are ", given.cols, " x ",
          given.rows, ", but must be ", rank, " x ", features);
  Factor<T> v(features, rank);
  copy_strided(given, v);
  for (const T entry : std::span(v.data, v.rows * v.row_stride))
    require(entry >= 0 && std::isfinite(entry), "the components have the entry ", entry,
            ", but all must be finite and not negative");
  normalise_columns(v);
  return v;
}

}  // namespace

OrthogonalOptions resolved_options(OrthogonalOptions options, Index samples, Index features) {
  require(samples > 0 && features > 0, "the matrix is empty: its shape is ", samples, " x ",
          features);
  require(options.n_components >= 0, "n_components is ", options.n_components,
          ", but must not be negative");
  require(options.max_iter >= 1, "max_iter is ", options.max_iter, ", but must be at least 1");
  for (const auto& [name, value] : {std::pair("alpha", options.alpha),
                                    {"nu", options.nu},
                                    {"gamma", options.gamma},
                                    {"tol", options.tol},
                                    {"unit", options.unit.value_or(1)}})
    require(value >= 0 && std::isfinite(value), name, " is ", value,
            ", but must be finite and not negative");
  if (options.n_components == 0) options.n_components = rank_rule(samples, features);
  const auto width = static_cast<double>(Factor<double>::width_for(options.n_components));
  require_memory(
      8 * width *
          (4.0 * static_cast<double>(samples) + 8.0 * static_cast<double>(features) + 24 * width),
      options.run.memory_bytes,
      concat("a fit of rank ", options.n_components, " to a ", samples, " x ", features, " matrix"),
      "lower the rank");
  return options;
}

template <class T>
OrthogonalFactors<T> orthogonal_factors(Run& run, const SignedBlocks<T>& data,
                                        const OrthogonalOptions& options,
                                        OrthogonalSummary& summary, MatrixView<const T> start) {
  OrthogonalFactors<T> factors;
  Factor<T>& v = factors.v;
  HalfSteps<T> steps(run, data, options, factors);
  run.begin("start");
  v = start.data ? given_v(start, data.features(), options.n_components)
                 : feature_clusters(run, steps.blocks, data.energy, options.n_components);
  normalise_columns(v);

  run.begin("iterate", options.max_iter);
  const double rounding = 8 * std::numeric_limits<T>::epsilon() * data.energy;
  const auto entries = static_cast<double>((data.samples() + data.features()) * v.cols);
  Extrapolation<T> extrapolation(run, v);
  Factor<T> best = copy_of(v);
  std::vector<double> kept = {steps.update_a()};
  double damping = 0;
  bool is_best = true;
  for (Index t = 0; t < options.max_iter && !factors.converged && !run.stopped(); ++t) {
    steps.counts.changed = 0;
    if (is_best) {
      steps.update_v(damping);
      extrapolation.advance();
    } else if (extrapolation.is_ahead()) {
      extrapolation.retreat();
    } else {  // Even the plain step did harm, by the change of the columns' lengths.
      copy_entries(best, v);
      steps.update_a();
      steps.update_v(damping = 0.01 + 4 * damping);
    }
    normalise_columns<T>(v, best);
    const double objective = steps.update_a();
    if ((is_best = objective <= kept.back() + rounding)) {
      copy_entries(v, best);
      kept.push_back(std::min(objective, kept.back()));
      damping /= 2;
      factors.converged =
          static_cast<double>(steps.counts.changed) <= std::sqrt(options.tol) * entries &&
          has_levelled(kept, 2 * data.energy, options.tol, 3);
    }
    summary.history.push_back(kept.back() / (factors.unit * factors.unit));
    run.advance(summary.history.back());
  }
  if (!is_best) copy_entries(best, v), steps.update_a();
  summary.optimality = std::max(summary.optimality, steps.optimality());
  summary.safeguarded += steps.counts.safeguarded;
  return factors;
}

template <class T>
double relative_misfit(Run& run, const SignedBlocks<T>& data, const Factor<T>& a,
                       const Factor<T>& v) {
  double squares = 0;
  Buffer<T> room;
  run.for_blocks(data, [&](const Block<T>& block, Index first) {
    const MatrixView<T> rows = a.slice_rows({first, first + row_count(block)});
    if (const auto* dense = std::get_if<0>(&block)) {
      const Matrix<T> residual(dense->rows, dense->cols);
      copy_entries(*dense, residual);
      add_product<T>(run, -1, rows, v.transposed(), residual);
      squares += inner_product<T>(residual, residual);
      return;
    }
    const MatrixView<T> products = zeroed_factor(run, room, rows.rows, v.cols);
    add_factor_product<T>(run, block, v, products);
    std::visit(
        [&](const auto& x) {
          for (Index i = 0; i < x.rows; ++i)
            for_entries(x, i, [&](Index, double value) { squares += value * value; });
        },
        block);
    squares += inner_product<double>(exact_gram(run, rows), exact_gram(run, v)) -
               2 * inner_product<T>(rows, products);
  });
  return data.energy > 0 ? std::sqrt(std::max(0.0, squares) / data.energy) : 0;
}

template <class T>
Indices by_length(MatrixView<T> columns) {
  const std::vector<double> lengths = column_norms(columns, 2);
  Indices order = indices_below(columns.cols);
  std::ranges::stable_sort(order, std::greater(), [&](Index k) { return lengths[k]; });
  return order;
}

template <class T>
Matrix<T> columns_of(MatrixView<T> matrix, const Indices& order, double scale) {
  Matrix<T> chosen(matrix.rows, std::ssize(order));
  for (Index i = 0; i < chosen.rows; ++i) {
    for (Index k = 0; k < chosen.cols; ++k)
      chosen(i, k) = static_cast<T>(scale * matrix(i, order[k]));
  }
  return chosen;
}

template <class T>
OrthogonalFit<T> fit_orthogonal_nmf(const BlockSource<T>& input, const OrthogonalOptions& given,
                                    std::type_identity_t<MatrixView<const T>> start) {
  const OrthogonalOptions options = resolved_options(given, input.samples(), input.features());
  Run run(options.run);
  run.begin("scan");
  const SignedBlocks<T> data(run, input);
  OrthogonalSummary summary;
  const OrthogonalFactors<T> factors = orthogonal_factors(run, data, options, summary, start);
  const double error = relative_misfit(run, data, factors.a, factors.v);
  const Indices order = by_length<T>(factors.a);
  run.summarize(summary, factors.converged);
  return {columns_of<T>(factors.a, order, 1 / data.factor),
          columns_of<T>(factors.v, order),
          factors.unit / data.factor,
          factors.is_signed,
          error,
          std::move(summary)};
}

template <class T>
Matrix<T> transform_orthogonal_nmf(const BlockSource<T>& input,
                                   std::type_identity_t<MatrixView<const T>> v,
                                   const OrthogonalOptions& given) {
  const OrthogonalOptions options = resolved_options(given, input.samples(), input.features());
  Run run(options.run);
  const SignedBlocks<T> data(run, input);
  OrthogonalFactors<T> factors = {{}, given_v(v, input.features(), options.n_components)};
  HalfSteps<T>(run, data, options, factors).update_a();
  return columns_of<T>(factors.a, indices_below(v.cols), 1 / data.factor);
}

#define HOTTOPIXX_INSTANTIATE(T)                                                                 \
  template OrthogonalFactors<T> orthogonal_factors(Run&, const SignedBlocks<T>&,                 \
                                                   const OrthogonalOptions&, OrthogonalSummary&, \
                                                   MatrixView<const T>);                         \
  template double relative_misfit(Run&, const SignedBlocks<T>&, const Factor<T>&,                \
                                  const Factor<T>&);                                             \
  template Indices by_length(MatrixView<T>);                                                     \
  template Matrix<T> columns_of(MatrixView<T>, const Indices&, double);                          \
  template OrthogonalFit<T> fit_orthogonal_nmf(const BlockSource<T>&, const OrthogonalOptions&,  \
                                               MatrixView<const T>);                             \
  template Matrix<T> transform_orthogonal_nmf(const BlockSource<T>&, MatrixView<const T>,        \
                                              const OrthogonalOptions&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
