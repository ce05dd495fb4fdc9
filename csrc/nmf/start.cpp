#include <numbers>

#include "core/singular_vectors.hpp"
#include "hottopixx/separable.hpp"
#include "nmf/problem.hpp"

namespace hottopixx {
namespace {

/// The size of a standard normal draw.
double half_normal(Random& random) {
  const double radius = std::sqrt(-2 * std::log(1 - random.uniform()));
  return radius * std::cos(std::numbers::pi / 2 * random.uniform());
}

template <class T, class Draw>
void fill_zeros(Factors<T>& factors, Draw draw) {
  for (const Factor<T>* factor : {&factors.h, &factors.w}) {
    for (Index i = 0; i < factor->rows; ++i) {
      for (T& entry : std::span(factor->row(i), factor->cols))
        entry = entry > 0 ? entry : static_cast<T>(draw());
    }
  }
}

/// Per column, the norms of its positive and negative parts.
template <class T>
std::array<std::vector<double>, 2> norms_by_sign(const Factor<T>& factor) {
  std::vector<double> positive(factor.cols), negative(factor.cols);
  for (Index i = 0; i < factor.rows; ++i) {
    for (Index k = 0; k < factor.cols; ++k) {
      const double x = factor.row(i)[k], size = x * std::abs(x);
      positive[k] += std::max(size, 0.0);
      negative[k] -= std::min(size, 0.0);
    }
  }
  for (double& norm : positive) norm = std::sqrt(norm);
  for (double& norm : negative) norm = std::sqrt(norm);
  return {std::move(positive), std::move(negative)};
}

/// Boutsidis and Gallopoulos's start: of each singular pair, the sign whose parts weigh more.
template <class T>
Factors<T> nndsvd(NmfProblem<T>& problem, Index rank) {
  constexpr int iterations = 3;
  Run& run = problem.run;
  Factors<T> factors;
  factors.h = right_singular_vectors(run, problem.blocks, problem.data.features(), problem.energy,
                                     rank, iterations);
  factors.w = Factor<T>(problem.data.samples(), rank);
  problem.blocks.pass([&](const Block<T>& block, Range samples) {
    add_factor_product<T>(run, block, factors.h, factors.w.slice_rows(samples));
  });

  const auto left = norms_by_sign(factors.w), right = norms_by_sign(factors.h);
  std::vector<T> w_scales(rank), h_scales(rank);
  for (Index k = 0; k < rank; ++k) {
    const bool flips = left[1][k] * right[1][k] > left[0][k] * right[0][k];
    if (left[flips][k] * right[flips][k] == 0) continue;
    const double balance = (flips ? -1 : 1) * std::sqrt(right[flips][k] / left[flips][k]);
    w_scales[k] = static_cast<T>(balance);
    h_scales[k] = static_cast<T>(1 / balance);
  }
  const auto least = static_cast<T>(1e-6 * problem.typical_entry());
  for (const auto& [factor, scales] :
       {std::pair(&factors.w, w_scales.data()), std::pair(&factors.h, h_scales.data())}) {
    factor->for_rows(run, [&, factor = factor, scales = scales](Range rows) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        T* const row = factor->row(i);
        for (Index k = 0; k < rank; ++k)
          row[k] = row[k] * scales[k] > least ? row[k] * scales[k] : 0;
      }
    });
  }
  return factors;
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

/// On sparse data the singular values are nearly level, and which topics a start happens to hold
/// decides the local minimum. Fitting too many for a while, and keeping the strongest, evens that.
template <class T>
Factors<T> from_generous_fit(NmfProblem<T>& problem) {
  const Index rank = problem.options.n_components;
  Factors<T> wide = nndsvd(problem, generous_rank(rank));
  iterate_least_squares(problem, wide, {.solver = NmfSolver::hals, .tol = 0, .max_iter = 9}, false);
  const Indices kept =
      strongest({exact_gram(problem.run, wide.w), exact_gram(problem.run, wide.h)}, rank);
  wide.w = {};  // The first update finds W again, and two of them might not fit in memory.
  Factors<T> factors = {Factor<T>(problem.data.samples(), rank), Factor<T>(wide.h.rows, rank)};
  for (Index j = 0; j < wide.h.rows; ++j) {
    for (Index k = 0; k < rank; ++k) factors.h(j, k) = wide.h(j, kept[k]);
  }
  return factors;
}

template <class T>
Factors<T> from_anchors(NmfProblem<T>& problem) {
  const Index rank = problem.options.n_components;
  HottopixxOptions options = {.n_components = rank, .loss = Loss::l2, .run = problem.options.run};
  options.run.callback = [&](const Progress&) {
    problem.run.heartbeat();
    return problem.run.stopped() ? Action::stop : Action::proceed;
  };
  const HottopixxResult<T> found = fit_hottopixx<T>(problem.data, options);

  Factors<T> factors = {Factor<T>(problem.data.samples(), rank),
                        Factor<T>(problem.data.features(), rank)};
  for (Index k = 0; k < rank; ++k) {
    // The anchor's column and its coefficients get equal norms, as a penalty would want them.
    const std::span row(found.components.row(k), factors.h.rows);
    const double norm = std::inner_product(row.begin(), row.end(), row.begin(), 0.0);
    const double scale = std::pow(problem.data.stats().energy[found.anchors[k]] / norm, 0.25);
    for (Index j = 0; j < factors.h.rows; ++j) factors.h(j, k) = static_cast<T>(scale * row[j]);
  }
  solve_least_squares_w(problem, factors);
  return factors;
}

}  // namespace

template <class T>
Factors<T> start_factors(NmfProblem<T>& problem) {
  const Index samples = problem.data.samples(), features = problem.data.features();
  const Index rank = problem.options.n_components;
  const NmfInit init = problem.options.init;
  Random& random = problem.run.random();

  if (init == NmfInit::random ||
      (init == NmfInit::automatic && rank > std::min(samples, features))) {
    Factors<T> factors = {Factor<T>(samples, rank), Factor<T>(features, rank)};
    fill_zeros(factors, [&] { return problem.typical_entry() * half_normal(random); });
    return factors;
  }
  const bool is_sparse = 2 * sum_of(problem.data.stats().nonzeros) <
                         static_cast<double>(samples) * static_cast<double>(features);
  if (init == NmfInit::automatic && problem.options.solver == NmfSolver::hals && is_sparse &&
      generous_rank(rank) <= std::min(samples, features)) {
    return from_generous_fit(problem);
  }
  Factors<T> factors = init == NmfInit::anchors ? from_anchors(problem) : nndsvd(problem, rank);
  if (init == NmfInit::nndsvda) {
    fill_zeros(factors, [&] { return problem.mean; });
  } else if (init == NmfInit::nndsvdar) {
    fill_zeros(factors, [&] { return problem.mean * half_normal(random) / 100; });
  } else if (init != NmfInit::nndsvd && problem.options.solver == NmfSolver::mu) {
    // No multiplication moves a zero. Unlike the mean, this filling scales as the factors do.
    fill_zeros(factors, [&] { return problem.typical_entry() / 2; });
  }
  return factors;
}

template Factors<float> start_factors(NmfProblem<float>&);
template Factors<double> start_factors(NmfProblem<double>&);

}  // namespace hottopixx
