#include "methods/separable/problem.hpp"

#include "linalg/products.hpp"
#include "passes/gram_rows.hpp"
#include "passes/sampling.hpp"

namespace hottopixx {
namespace {

std::vector<double> reciprocals(Run& run, std::span<const double> values) {
  return run.tabulate(std::ssize(values), [&](Index i) {
    return values[i] >= std::numeric_limits<double>::min() ? 1 / values[i] : 0;
  });
}

/// Gram rows of the data with each feature multiplied by its scale.
template <class T>
GramRows scaled_gram(Run& run, const BlockSource<T>& data, std::vector<double> scales) {
  return [&run, &data, scales = std::move(scales)](std::span<const Index> columns,
                                                   std::span<const Index> features) {
    Matrix<double> gram = gram_rows(run, data, columns, features);
    const std::vector<double> right = features.empty() ? scales : take(scales, features);
    run.for_each(gram.rows, [&](Index k) {
      for (Index j = 0; j < gram.cols; ++j) gram(k, j) = gram(k, j) * scales[columns[k]] * right[j];
    });
    return gram;
  };
}

/// Its features are scaled by their masses in all the data.
template <class T>
Excerpt<float> draw_sample(Run& run, const BlockSource<T>& data, const FeatureStats& stats,
                           double density, Index rank, Loss loss) {
  const Index features = data.features();
  const bool is_sparse = density < sparse_below;
  Index count = sample_size(data.samples(), features, density, rank, run.memory_bytes());
  // Where all the data can judge and find what the sample misses, very many short samples are more
  // than a seed needs.
  constexpr Index ample = 50'000, ample_per_anchor = 500;
  if (loss == Loss::l2 && is_sparse && count < data.samples())
    count = std::min(count, std::max({count / 2, ample, ample_per_anchor * rank}));
  const Indices rows = draw_rows(run, data.samples(), count);
  return Executor(run,
                  data)(CopyRows<T>{rows, indices_below(features), reciprocals(run, stats.mass),
                                    is_sparse ? Form::sparse : Form::dense,
                                    (is_sparse ? density : 1) * static_cast<double>(features)});
}

}  // namespace

double density_of(const FeatureStats& stats, Index samples) {
  return sum_of(stats.nonzeros) / static_cast<double>(samples) /
         static_cast<double>(stats.nonzeros.size());
}

Index sample_size(Index samples, Index features, double density, Index rank, Index memory_bytes) {
  const bool is_sparse = density < sparse_below;
  // A larger sample ranks the candidates more surely, and makes every stage costlier. A sparse
  // sample shows few of the anchors, so it takes more of them.
  const Index entries = 1 << 23, per_anchor = is_sparse ? 32 : 4;
  return samples_to_draw(samples, static_cast<double>(features) * (is_sparse ? density : 1),
                         static_cast<double>(entries), per_anchor * rank, memory_bytes);
}

template <class T>
Problem::Problem(Run& run, const BlockSource<T>& data, const FeatureStats& data_stats,
                 const HottopixxOptions& options, const Flags& allowed)
    : loss(options.loss),
      minimize(options.minimize),
      budget(options.effort),
      density(density_of(data_stats, data.samples())),
      rank(options.n_components),
      eligible(allowed),
      sample(draw_sample(run, data, data_stats, density, options.n_components, loss)),
      measured_samples(data.samples()) {
  const Index count = sample.samples();
  sample_stats = measure_features(run, sample);
  if (count < data.samples()) {
    // Scaled by its own masses, a sample of separable data is exactly separable.
    sample.scale_columns(run, reciprocals(run, sample_stats.mass));
    sample_stats = measure_features(run, sample);
  }

  constexpr double lightest = 1e-12;  // Lighter features would vanish in single precision.
  const int power = options.weights == Weights::mass ? power_of(loss) : 0;
  const double heaviest = greatest(data_stats.mass);
  unit = std::pow(heaviest, power);
  weights = run.tabulate(features(), [&](Index i) {
    const double share = data_stats.mass[i] / heaviest;
    return std::max(lightest, power == 2 ? share * share : power == 1 ? share : 1);
  });

  if (loss == Loss::l2 && count < data.samples()) {
    std::vector<double> scales = reciprocals(run, data_stats.mass);
    energy = run.tabulate(features(),
                          [&](Index i) { return data_stats.energy[i] * scales[i] * scales[i]; });
    rest_on(run, scaled_gram(run, data, std::move(scales)), data.samples());
  } else {
    rest_on_sample(run);
  }
  if (!is_cheap()) trial_passes_ /= 2;
  exact_grams_are_costly_ = loss == Loss::l1 && density >= sparse_below &&
                            !budget.covers(pass_cost(data.samples(), features(), density, rank));
}

void Problem::rest_on_sample(Run& run) {
  if (loss == Loss::l2) unit *= sampled_share();
  energy = sample_stats.energy;
  rest_on(
      run, [&run, this](auto rows, auto cols) { return gram_rows(run, sample, rows, cols); },
      sample.samples());
}

void Problem::rest_on(Run& run, GramRows rows, Index samples) {
  gram = std::move(rows);
  measured_samples = samples;
  run.for_indices(features(), [&](Index i) {
    if (!(energy[i] > 0)) weights[i] = 0, eligible[i] = false;
  });
  eligible_count = std::ranges::count(eligible, true);
  rank = std::min(rank, eligible_count);
}

Matrix<double> Problem::sample_gram(Run& run, const Excerpt<float>& rows,
                                    std::span<const Index> columns) const {
  return gram_rows(run, rows, columns, {}, has_rough_grams_);
}

const Coefficients<float>& Problem::fit(Run& run, const Indices& anchors) const {
  if (anchors != fitted_anchors_) {
    fitted_ = {};
    const Matrix<double> rows =
        loss == Loss::l2 ? gram(anchors, {}) : sample_gram(run, sample, anchors);
    const FeatureStats stats = {sample_stats.mass, energy, sample_stats.nonzeros};
    fitted_ = trial_fit(run, {anchors, rows, indices_below(rows.rows)}, sample, stats);
    fitted_anchors_ = anchors;
  }
  return fitted_;
}

double Problem::objective_of(std::span<const double> their_weights,
                             std::span<const double> losses) const {
  const auto combine = [&](double a, double b) {
    return minimize == Minimize::mean ? a + b : std::max(a, b);
  };
  return std::inner_product(their_weights.begin(), their_weights.end(), losses.begin(), 0.0,
                            combine, std::multiplies());
}

Coefficients<float> Problem::trial_fit(Run& run, AnchorRows anchors, const BlockSource<float>& data,
                                       const FeatureStats& stats,
                                       MatrixView<const double> least_squares) const {
  constexpr double tolerance = 1e-4;     // The error of a squared loss is about its square.
  constexpr double l1_tolerance = 1e-2;  // A tighter one was not seen to choose better.
  const AnchorFit<float> fitter(run, std::move(anchors), stats, tolerance);
  Coefficients<float> fit;
  if (least_squares.rows == 0) {
    fit = fitter.least_squares(run);
  } else {
    fit = {Matrix<float>(least_squares.rows, least_squares.cols),
           std::vector<double>(least_squares.cols)};
    copy_entries(least_squares, fit.h);
  }
  if (loss == Loss::l1)
    fitter.refine_absolute(run, data, {trial_passes_, l1_tolerance, has_rough_grams_}, fit);
  return fit;
}

bool Problem::is_exact(Index i, double feature_loss) const {
  constexpr double of_energy = 1e-7, of_mass = 3e-4;  // Both are the root of a float's precision.
  return feature_loss <= (loss == Loss::l2 ? of_energy * energy[i] : of_mass);
}

Matrix<float> Problem::correlate(Run& run, MatrixView<const float> mix) const {
  Matrix<float> mixtures(sample.samples(), mix.cols), products(features(), mix.cols);
  add_product<float>(run, sample.block(), mix, mixtures);
  add_transposed_product<float>(run, sample.block(), mixtures, products);
  return products;
}

Matrix<float> Problem::random_mix(Run& run, std::span<const double> scales, Index k) const {
  Matrix<float> mix(features(), k);
  run.draw_in_pieces(features(), task_entries / k, [&](Index i, Random& random) {
    const std::uint64_t signs = random.bits();
    const auto size = static_cast<float>(scales[i] / std::sqrt(static_cast<double>(k)));
    for (Index l = 0; l < k; ++l)
      mix.row(i)[l] = size * static_cast<float>(1 - 2 * static_cast<int>(signs >> l & 1));
  });
  return mix;
}

double Problem::fit_cost(Index fitted) const {
  if (loss == Loss::l2) return nnls_cost(fitted, rank);
  return static_cast<double>(trial_passes_) *
         (nnls_cost(fitted, rank) + pass_cost(sample.samples(), fitted, density, rank));
}

double Problem::product_cost() const {
  return pass_cost(measured_samples, features(), density, rank);
}

template Problem::Problem(Run&, const BlockSource<float>&, const FeatureStats&,
                          const HottopixxOptions&, const Flags&);
template Problem::Problem(Run&, const BlockSource<double>&, const FeatureStats&,
                          const HottopixxOptions&, const Flags&);

}  // namespace hottopixx
