#include <numbers>

#include "hottopixx/separable.hpp"
#include "methods/nmf/problem.hpp"
#include "passes/sampling.hpp"
#include "passes/singular_vectors.hpp"

namespace hottopixx {
namespace {

/// Each zero becomes `constant` plus `spread` times the size of a normal draw. A row's draws follow
/// from the seed and its number, wherever it is held.
template <class T>
void fill_zeros(Run& run, Factor<T>& factor, Index first_row, double constant, double spread,
                std::uint64_t seed) {
  factor.for_rows(run, [&](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      Random random(Random(seed + first_row + i).bits());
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
  const std::uint64_t seed = problem.run.random().bits() >> 11;
  fill_zeros(problem.run, problem.h, problem.data.samples(), constant, spread, seed);
  problem.passes(FillW<T>{constant, spread, seed});
}

/// Per column, the energy of its positive part, and below that of its negative part.
template <class T>
Matrix<double> energies_by_sign(Run& run, const Factor<T>& factor) {
  const Index rank = factor.cols;
  Matrix<double> energies(2, rank);
  const auto add = [&](Index i, double* sums) {
    for (Index k = 0; k < rank; ++k) {
      const double x = factor.row(i)[k], size = x * std::abs(x);
      sums[k] += std::max(size, 0.0);
      sums[rank + k] -= std::min(size, 0.0);
    }
  };
  std::ranges::copy(sums_over_rows(run, factor.rows, 2 * rank, add), energies.data);
  return energies;
}

/// Scales the columns, and clears what is then no more than `least`.
template <class T>
void rectify_columns(Run& run, Factor<T>& factor, std::span<const T> scales, double least) {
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
  problem.h = right_singular_vectors(problem.passes, problem.energy, rank, iterations);
  const Matrix<double> right = energies_by_sign(problem.run, problem.h),
                       left = problem.passes(ProjectW<T>{problem.h});
  std::vector<T> w_scales(rank), h_scales(rank);
  for (Index k = 0; k < rank; ++k) {
    const bool flips = left(1, k) * right(1, k) > left(0, k) * right(0, k);
    if (left(flips, k) * right(flips, k) == 0) continue;
    const double balance = (flips ? -1 : 1) * std::pow(right(flips, k) / left(flips, k), 0.25);
    w_scales[k] = static_cast<T>(balance);
    h_scales[k] = static_cast<T>(1 / balance);
  }
  constexpr double negligible = 1e-6;  // scikit-learn clears the same, for data of unit size.
  const double least = negligible * problem.typical_entry();
  rectify_columns<T>(problem.run, problem.h, h_scales, least);
  problem.passes(RectifyW<T>{w_scales, least});
}

/// Backward elimination. Without component k, least squares on the others would raise the squared
/// error by ‖h_k‖² / (W'W)⁻¹_kk, or the same with the factors' roles swapped.
Indices strongest(std::array<Matrix<double>, 2> grams, Index count) {
  constexpr double ridge = 1e-8;  // Two equal components must not make a matrix singular.
  const Index size = grams[0].rows;
  std::array<Matrix<double>, 2> inverses;
  for (const int side : {0, 1}) {
    for (Index k = 0; k < size; ++k) grams[side](k, k) = grams[side](k, k) * (1 + ridge) + 1e-100;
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
    for (Matrix<double>& inverse : inverses) {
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
      {exact_gram(problem.run, problem.passes.local.w), exact_gram(problem.run, problem.h)}, count);
  for (Factor<float>* factor : {&problem.passes.local.w, &problem.h}) {
    Factor<float> narrow(factor->rows, count);
    narrow.for_rows(problem.run, [&](Range rows) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        for (Index k = 0; k < count; ++k) narrow(i, k) = (*factor)(i, kept[k]);
      }
    });
    *factor = std::move(narrow);
  }
}

/// On sparse data the singular values are nearly level, and which topics a start happens to hold
/// decides the local minimum. Fitting too many for a while, and keeping the strongest, evens that.
void fit_overcomplete(NmfProblem<float>& problem) {
  const Index rank = problem.options.n_components, extra = overcomplete_rank(rank) - rank;
  constexpr int subspace_iterations = 7;  // With fewer, a small, dense topic is often missed.
  nndsvd(problem, rank + extra, subspace_iterations);
  // More components take longer to sort themselves out. Close calls wait for a few more iterations.
  const Index first_iterations = std::clamp<Index>(rank / 6, 8, 16), last_iterations = 4;
  fit_and_narrow(problem, first_iterations, rank + extra / 3);
  fit_and_narrow(problem, last_iterations, rank);
}

/// Most sparse features are rare, and cost more in rows of H than they say about the topics. This
/// draws as many as the heaviest that hold most of the energy. With the roots of their
/// weights as scales, they give XX' without bias, so no group of light features is lost.
Draw draw_features(Run& run, std::span<const double> energies, Index fewest) {
  constexpr double heavy_share = 0.75;
  std::vector<double> sizes(energies.begin(), energies.end());
  double wanted = heavy_share * sum_of(sizes);
  auto heavy = sizes.begin();  // A bisection leaves the heaviest before it.
  for (auto light = sizes.end(); light - heavy > 1;) {
    const auto middle = heavy + (light - heavy) / 2;
    std::nth_element(heavy, middle, light, std::greater());
    const double held = std::reduce(heavy, middle);
    (held < wanted ? heavy : light) = middle;
    wanted -= held < wanted ? held : 0;
  }
  Draw draw = draw_by_size(energies, std::max<Index>(heavy - sizes.begin(), fewest), run.random());
  for (double& weight : draw.weights) weight = std::sqrt(weight);
  return draw;
}

/// An overcomplete fit to an excerpt, which takes one pass over the data. The first update of W
/// then rests on the features drawn, and the first of H fills in the others.
template <class T>
void from_excerpt(NmfProblem<T>& problem) {
  Run& run = problem.run;
  const Index rank = problem.options.n_components, samples = problem.data.samples();
  const FeatureStats& stats = problem.data.stats();
  // A larger excerpt shows rarer topics, and makes the start costlier.
  constexpr Index features_per_topic = 400, samples_per_topic = 32, entries = 1 << 22;
  const auto [features, scales] = draw_features(run, stats.energy, features_per_topic * rank);
  const double entries_each = sum_of(take(stats.nonzeros, features)) / static_cast<double>(samples);
  const Index count =
      samples_to_draw(samples, entries_each, entries, samples_per_topic * rank, run.memory_bytes());
  const Excerpt<float> excerpt = problem.passes(
      CopyRows<T>{draw_rows(run, samples, count), features, scales, Form::sparse, entries_each});

  NmfProblem<float> small(run, excerpt, problem.options);
  small.on_w = problem.on_w;
  fit_overcomplete(small);
  problem.h = Factor<T>(problem.data.features(), rank);
  small.h.for_rows(run, [&, &features = features, &scales = scales](Range some) {
    for (Index j = some.begin; j < some.end; ++j) {
      for (Index k = 0; k < rank; ++k)
        problem.h(features[j], k) = static_cast<T>(small.h(j, k) / scales[j]);
    }
  });
}

template <class T>
void from_anchors(NmfProblem<T>& problem) {
  const Index rank = problem.options.n_components;
  const HottopixxResult<T> found = fit_hottopixx<T>(
      problem.data, {.n_components = rank, .loss = Loss::l2, .run = problem.run.nested()});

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

template <class T>
void AdoptW<T>::run(Part<T>& part) const {
  const Range own = {part.first_sample, part.first_sample + part.data.samples()};
  require(own.end <= whole.rows, "W has ", whole.rows, " rows, but a part ends at ", own.end);
  part.w = Factor<T>(own.size(), whole.cols);
  copy_entries(whole.slice_rows(own), part.w);
}

template <class T>
void ResetW<T>::run(Part<T>& part) const {
  require(rank > 0, "the request's rank is ", rank);
  part.w = {};
  part.w = Factor<T>(part.data.samples(), rank);
  if (value != 0) fill_zeros(part.run, part.w, 0, value, 0, 0);
}

template <class T>
void ProjectW<T>::run(Part<T>& part, Matrix<double>& energies) const {
  part.check_factor(h);
  part.w = Factor<T>(part.data.samples(), h.cols);
  part.blocks.pass([&](const Block<T>& block, Range rows) {
    add_factor_product<T>(part.run, block, h, part.w.slice_rows(rows));
  });
  energies = energies_by_sign(part.run, part.w);
}

template <class T>
void RectifyW<T>::run(Part<T>& part) const {
  part.check_state(std::ssize(scales));
  rectify_columns(part.run, part.w, scales, least);
}

template <class T>
void FillW<T>::run(Part<T>& part) const {
  part.check_state(part.w.cols);
  fill_zeros(part.run, part.w, part.first_sample, constant, spread, seed);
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
      problem.is_sparse() &&
      overcomplete_rank(rank) <= std::min(samples, problem.filled_features())) {
    from_excerpt(problem);
    return problem.reset_w();
  }
  constexpr int subspace_iterations = 3;  // The fit itself corrects what more would.
  init == NmfInit::anchors ? from_anchors(problem) : nndsvd(problem, rank, subspace_iterations);
  if (init == NmfInit::nndsvda) {
    fill_zeros(problem, problem.mean, 0);
  } else if (init == NmfInit::nndsvdar) {
    fill_zeros(problem, 0, problem.mean / 100);
  } else if (init != NmfInit::nndsvd && (problem.options.solver == NmfSolver::mu ||
                                         problem.options.solver == NmfSolver::newton)) {
    // No multiplication moves a zero, and a Newton step needs a fit above zero.
    // Unlike the mean, this filling scales as the factors do.
    fill_zeros(problem, problem.typical_entry() / 2, 0);
  }
}

template <class T>
void start_around(NmfProblem<T>& problem, const Factor<T>& known) {
  const Index rank = problem.options.n_components;
  Factor<T> h = copy_of(known, rank);
  if (known.cols < rank) {
    start_factors(problem);
    const Matrix<T> overlaps = cross_gram<T>(problem.run, known, problem.h);
    const Matrix<double> gram = exact_gram(problem.run, problem.h);
    Indices others = indices_below(rank);
    for (Index k = 0; k < known.cols; ++k) {
      const auto likeness = [&](Index l) {
        return gram(l, l) > 0 ? overlaps(k, l) / std::sqrt(gram(l, l)) : HUGE_VAL;
      };
      std::erase(others, std::ranges::max(others, {}, likeness));
    }
    // They get the size of the known ones, so that an even W gives all an even share.
    const std::vector<double> sums = column_sums<T>(problem.h);
    const double size = sum_of(column_sums<T>(known)) / static_cast<double>(known.cols);
    for (Index k = known.cols; const Index l : others) {
      const double scale = sums[l] > 0 && size > 0 ? size / sums[l] : 1;
      for (Index j = 0; j < h.rows; ++j) h(j, k) = static_cast<T>(scale * problem.h(j, l));
      ++k;
    }
  }
  problem.h = std::move(h);
  problem.reset_w(problem.matching_w());
}

#define HOTTOPIXX_INSTANTIATE(T)                                \
  template struct AdoptW<T>;                                    \
  template struct ResetW<T>;                                    \
  template struct ProjectW<T>;                                  \
  template struct RectifyW<T>;                                  \
  template struct FillW<T>;                                     \
  template void start_around(NmfProblem<T>&, const Factor<T>&); \
  template void start_factors(NmfProblem<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
