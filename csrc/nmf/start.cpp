#include <numbers>

#include "core/sampling.hpp"
#include "core/singular_vectors.hpp"
#include "hottopixx/separable.hpp"
#include "nmf/problem.hpp"

namespace hottopixx {
namespace {

/// Each zero becomes `constant` plus `spread` times the size of a normal draw. A row's draws follow
/// from the seed and its number, wherever it is held.
template <class T>
void fill_zeros(Run& run, const Factor<T>& factor, Index first_row, double constant, double spread,
                double seed) {
  factor.for_rows(run, [&](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      Random random(Random(static_cast<std::uint64_t>(seed) + first_row + i).bits());
      const auto half_normal = [&] {
        const double radius = std::sqrt(-2 * std::log(1 - random.uniform()));
        return radius * std::cos(std::numbers::pi / 2 * random.uniform());
      };
      for (T& entry : std::span(factor.row(i), factor.cols)) {
        if (!(entry > 0))
          entry = static_cast<T>(constant + (spread > 0 ? spread * half_normal() : 0));
      }
    }
  });
}

template <class T>
void fill_zeros(NmfProblem<T>& problem, double constant, double spread) {
  const auto seed = static_cast<double>(problem.run.random().bits() >> 11);
  fill_zeros(problem.run, problem.h, problem.data.samples(), constant, spread, seed);
  problem.samples.ask("fill", {numbers(constant, spread, seed)});
}

/// Per column, the energy of its positive part, and below that of its negative part.
template <class T>
Matrix<double> energies_by_sign(const Factor<T>& factor) {
  Matrix<double> energies(2, factor.cols);
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols; ++k) {
      const double x = factor.row(i)[k], size = x * std::abs(x);
      energies.row(0)[k] += std::max(size, 0.0);
      energies.row(1)[k] -= std::min(size, 0.0);
    }
  }
  return energies;
}

/// Scales the columns, and clears what is then no more than `least`.
template <class T>
void rectify_columns(Run& run, const Factor<T>& factor, std::span<const T> scales, double least) {
  factor.for_rows(run, [&, floor = static_cast<T>(least)](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      T* const row = factor.row(i);
      for (Index k = 0; k < factor.cols; ++k)
        row[k] = row[k] * scales[k] > floor ? row[k] * scales[k] : 0;
    }
  });
}

/// Boutsidis and Gallopoulos's start: of each singular pair, the sign whose parts weigh more.
/// `iterations` are those of the subspace iteration.
template <class T>
void nndsvd(NmfProblem<T>& problem, Index rank, int iterations) {
  problem.h =
      right_singular_vectors(problem.run, problem.samples.blocks, problem.energy, rank, iterations);
  const Matrix<double> right = energies_by_sign(problem.h),
                       left = copy_in<double>(
                           problem.samples.ask("project", {message_of(problem.h)}).sums[0]);
  std::vector<T> w_scales(rank), h_scales(rank);
  for (Index k = 0; k < rank; ++k) {
    const bool flips = left(1, k) * right(1, k) > left(0, k) * right(0, k);
    if (left(flips, k) * right(flips, k) == 0) continue;
    const double balance = (flips ? -1 : 1) * std::pow(right(flips, k) / left(flips, k), 0.25);
    w_scales[k] = static_cast<T>(balance);
    h_scales[k] = static_cast<T>(1 / balance);
  }
  const double least = 1e-6 * problem.typical_entry();
  rectify_columns<T>(problem.run, problem.h, h_scales, least);
  problem.samples.ask("rectify", {message_of(w_scales), numbers(least)});
}

/// Backward elimination. Without component k, least squares on the others would raise the squared
/// error by ‖h_k‖² / (W'W)⁻¹_kk, or the same with the factors' roles swapped.
Indices strongest(std::array<Matrix<double>, 2> grams, Index count) {
  const Index size = grams[0].rows;
  std::array<Matrix<double>, 2> inverses;
  for (const int side : {0, 1}) {
    for (Index k = 0; k < size; ++k) grams[side](k, k) = grams[side](k, k) * (1 + 1e-8) + 1e-100;
    inverses[side] = invert_positive_definite(grams[side]);
    if (inverses[side].rows == 0) return indices_below(count);
  }
  Indices kept = indices_below(size);
  while (std::ssize(kept) > count) {
    const auto cost = [&](Index k) {
      return std::min(grams[0](k, k) / inverses[1](k, k), grams[1](k, k) / inverses[0](k, k));
    };
    const Index weakest = std::ranges::min(kept, {}, cost);
    std::erase(kept, weakest);
    for (const Matrix<double>& inverse : inverses) {
      for (const Index k : kept) {
        for (const Index l : kept)
          inverse(k, l) -= inverse(k, weakest) * inverse(weakest, l) / inverse(weakest, weakest);
      }
    }
  }
  return kept;
}

/// Iterates, and then keeps the `count` strongest components.
void fit_and_narrow(NmfProblem<float>& problem, Index iterations, Index count) {
  iterate_least_squares(problem, {.solver = NmfSolver::hals, .tol = 0, .max_iter = iterations},
                        false);
  const Indices kept = strongest(
      {exact_gram(problem.run, problem.samples.w), exact_gram(problem.run, problem.h)}, count);
  for (Factor<float>* factor : {&problem.samples.w, &problem.h}) {
    Factor<float> narrow(factor->rows, count);
    for (Index i = 0; i < narrow.rows; ++i) {
      for (Index k = 0; k < count; ++k) narrow(i, k) = (*factor)(i, kept[k]);
    }
    *factor = std::move(narrow);
  }
}

/// On sparse data the singular values are nearly level, and which topics a start happens to hold
/// decides the local minimum. Fitting too many for a while, and keeping the strongest, evens that.
void fit_generously(NmfProblem<float>& problem) {
  const Index rank = problem.options.n_components, extra = generous_rank(rank) - rank;
  nndsvd(problem, rank + extra, 7);  // With fewer, a small, dense topic is often missed.
  // More components take longer to sort themselves out.
  const Index iterations = std::clamp<Index>(rank / 6, 8, 16);
  fit_and_narrow(problem, iterations, rank + extra / 3);
  fit_and_narrow(problem, 4, rank);
}

/// Most sparse features are rare, and cost more in rows of H than they say about the topics. This
/// draws as many as the heaviest that hold three quarters of the energy. With the roots of their
/// weights as scales, they give XX' without bias, so no group of light features is lost.
Draw telling_features(Run& run, std::span<const double> energies, Index fewest) {
  std::vector<double> falling(energies.begin(), energies.end());
  std::ranges::sort(falling, std::greater());
  std::partial_sum(falling.begin(), falling.end(), falling.begin());
  const Index heavy = std::ranges::lower_bound(falling, 0.75 * falling.back()) - falling.begin();
  Draw draw = draw_by_size(energies, std::max(heavy, fewest), run.random());
  for (double& weight : draw.weights) weight = std::sqrt(weight);
  return draw;
}

/// A generous fit to an excerpt, which takes one pass over the data. The first update of W then
/// rests on the features drawn, and the first of H fills in the others.
template <class T>
void from_excerpt(NmfProblem<T>& problem) {
  Run& run = problem.run;
  const Index rank = problem.options.n_components, samples = problem.data.samples();
  const FeatureStats& stats = problem.data.stats();
  const auto [features, scales] = telling_features(run, stats.energy, 400 * rank);
  const double entries_each = sum_of(take(stats.nonzeros, features)) / static_cast<double>(samples);
  const Index count =
      samples_to_draw(samples, entries_each, 1 << 22, 32 * rank, run.memory_bytes());
  Excerpt<float> excerpt(problem.data.features(), features, scales);
  excerpt.reset(Form::sparse, static_cast<Index>(1.05 * entries_each * static_cast<double>(count)));
  draw_sample<T>(run, problem.data, count, excerpt);

  NmfProblem<float> small(run, excerpt, problem.options);
  small.on_w = problem.on_w;
  fit_generously(small);
  problem.h = Factor<T>(problem.data.features(), rank);
  for (Index j = 0; j < small.h.rows; ++j) {
    for (Index k = 0; k < rank; ++k)
      problem.h(features[j], k) = static_cast<T>(small.h(j, k) / scales[j]);
  }
}

template <class T>
void from_anchors(NmfProblem<T>& problem) {
  const Index rank = problem.options.n_components;
  HottopixxOptions options = {.n_components = rank, .loss = Loss::l2, .run = problem.options.run};
  options.run.threads = problem.run.threads();
  options.run.callback = [&](const Progress&) {
    problem.run.heartbeat();
    return problem.run.stopped() ? Action::stop : Action::proceed;
  };
  const HottopixxResult<T> found = fit_hottopixx<T>(problem.data, options);

  Factor<T>& h = problem.h = Factor<T>(problem.data.features(), rank);
  for (Index k = 0; k < rank; ++k) {
    // The anchor's column and its coefficients get equal norms, as a penalty would want them.
    const std::span row(found.components.row(k), h.rows);
    const double norm = std::inner_product(row.begin(), row.end(), row.begin(), 0.0);
    const double scale = std::pow(problem.data.stats().energy[found.anchors[k]] / norm, 0.25);
    for (Index j = 0; j < h.rows; ++j) h(j, k) = static_cast<T>(scale * row[j]);
  }
  problem.reset_w();
  solve_least_squares_w(problem);
}

}  // namespace

/// Takes its own rows of a whole W.
template <class T>
Reply Samples<T>::adopt(const Arguments& given) {
  const MatrixView<const T> whole = view_in<T>(given[0]);
  w = Factor<T>(data_.samples(), whole.cols);
  copy_entries(whole.slice_rows({first_sample_, first_sample_ + w.rows}), w);
  return {};
}

template <class T>
Reply Samples<T>::reset(const Arguments& given) {
  const auto [rank, value] = numbers_in<2>(given[0]);
  w = {};
  w = Factor<T>(data_.samples(), static_cast<Index>(rank));
  if (value != 0) fill_zeros(run, w, 0, value, 0, 0);
  return {};
}

/// W becomes X * h. Gives its energies by sign.
template <class T>
Reply Samples<T>::project(const Arguments& given) {
  const FactorIn<T> h(given[0]);
  w = Factor<T>(data_.samples(), h.cols);
  blocks.pass([&](const Block<T>& block, Range rows) {
    add_factor_product<T>(run, block, h, w.slice_rows(rows));
  });
  return {{message_of(energies_by_sign(w))}};
}

template <class T>
Reply Samples<T>::rectify(const Arguments& given) {
  rectify_columns(run, w, row_in<T>(given[0]), numbers_in<1>(given[1])[0]);
  return {};
}

template <class T>
Reply Samples<T>::fill(const Arguments& given) {
  const auto [constant, spread, seed] = numbers_in<3>(given[0]);
  fill_zeros(run, w, first_sample_, constant, spread, seed);
  return {};
}

template <class T>
void start_factors(NmfProblem<T>& problem) {
  const Index samples = problem.data.samples(), features = problem.data.features();
  const Index rank = problem.options.n_components;
  const NmfInit init = problem.options.init;

  if (init == NmfInit::random ||
      (init == NmfInit::automatic && rank > std::min(samples, features))) {
    problem.h = Factor<T>(features, rank);
    problem.reset_w();
    return fill_zeros(problem, 0, problem.typical_entry());
  }
  if (init == NmfInit::automatic && problem.options.solver == NmfSolver::hals &&
      problem.is_sparse() && generous_rank(rank) <= std::min(samples, problem.filled_features())) {
    from_excerpt(problem);
    return problem.reset_w();
  }
  init == NmfInit::anchors ? from_anchors(problem) : nndsvd(problem, rank, 3);
  if (init == NmfInit::nndsvda) {
    fill_zeros(problem, problem.mean, 0);
  } else if (init == NmfInit::nndsvdar) {
    fill_zeros(problem, 0, problem.mean / 100);
  } else if (init != NmfInit::nndsvd && problem.options.solver == NmfSolver::mu) {
    // No multiplication moves a zero. Unlike the mean, this filling scales as the factors do.
    fill_zeros(problem, problem.typical_entry() / 2, 0);
  }
}

#define HOTTOPIXX_INSTANTIATE(T)                        \
  template Reply Samples<T>::adopt(const Arguments&);   \
  template Reply Samples<T>::reset(const Arguments&);   \
  template Reply Samples<T>::project(const Arguments&); \
  template Reply Samples<T>::rectify(const Arguments&); \
  template Reply Samples<T>::fill(const Arguments&);    \
  template void start_factors(NmfProblem<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
