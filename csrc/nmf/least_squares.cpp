// The solvers for the Frobenius loss. An iteration is one pass: each block's rows of W are updated,
// and at once added to X'W for the update of H. The two Gram matrices then give the objective.
#include "core/extrapolation.hpp"
#include "core/levelling.hpp"
#include "core/nnls.hpp"
#include "nmf/problem.hpp"

namespace hottopixx {

/// Updates W by a rule. Gives X'W, W'W, and the sum of W ∘ XH with W's penalty.
template <class T>
Reply Samples<T>::improve(const Arguments& given) {
  const FactorIn<T> h(given[0]);
  const auto [rule, l1, l2, sweeps] = numbers_in<4>(given[3]);
  const Penalty penalty = {l1, l2};
  const RowUpdate<T> update(static_cast<RowRule>(static_cast<int>(rule)), view_in<T>(given[1]),
                            penalty, static_cast<Index>(sweeps), row_in<Index>(given[2]));
  const MatrixView<T> for_h = zeroed_factor(run, for_h_[0], h.rows, h.cols);
  double matched = 0;
  blocks.pass([&](const Block<T>& block, Range rows) {
    const MatrixView<T> products = zeroed_factor(run, for_w_[0], rows.size(), h.cols);
    add_factor_product<T>(run, block, h, products);
    matched += update.apply(run, products, w.slice_rows(rows));
    add_factor_product<T>(run, blocks.transposed(), w.slice_rows(rows), for_h);
  });
  return {
      {message_of(for_h), message_of(cross_gram<T>(run, w, w)), numbers(matched, penalty.of(w))}};
}

/// Makes W exactly the best, given H, its Gram matrix with the l2 penalty, and the l1 penalty.
template <class T>
Reply Samples<T>::solve(const Arguments& given) {
  const FactorIn<T> h(given[0]);
  const Nnls nnls(view_in<double>(given[1]), std::is_same_v<T, float> ? 1e-7 : 1e-12);
  blocks.pass([&](const Block<T>& block, Range rows) {
    const MatrixView<T> products = zeroed_factor(run, for_w_[0], rows.size(), h.cols);
    add_factor_product<T>(run, block, h, products);
    nnls.solve_rows<T>(run, products, numbers_in<1>(given[2])[0], w.slice_rows(rows));
  });
  return {};
}

namespace {

template <class T>
class Alternation {
 public:
  Alternation(NmfProblem<T>& problem, NmfSolver solver)
      : problem_(problem),
        h_(problem.h),
        rule_(solver == NmfSolver::hals ? RowRule::hals
              : solver == NmfSolver::mu ? RowRule::mu
                                        : RowRule::clipped) {}

  /// Returns the objective after it.
  double update_w() {
    const Matrix<T> h_gram = cross_gram<T>(problem_.run, h_, h_);
    const Penalty on_w = problem_.on_w;
    sums_ = problem_.samples.ask(
        "improve",
        {message_of(h_), message_of(h_gram), message_of(order()),
         numbers(static_cast<int>(rule_), on_w.l1, on_w.l2, sweeps(problem_.data.samples()))});
    const auto [matched, penalty] = numbers_in<2>(sums_.sums[2]);
    const T* const w_gram = view_in<T>(sums_.sums[1]).data;
    double fitted = 0;
    for (Index e = 0; e < h_.cols * h_.cols; ++e) fitted += double{w_gram[e]} * h_gram.data[e];
    return std::max(0.0, problem_.energy / 2 - matched + fitted / 2) + penalty +
           problem_.on_h.of(h_);
  }

  /// From the sums of the last update of W.
  void update_h() {
    RowUpdate<T>(rule_, view_in<T>(sums_.sums[1]), problem_.on_h, sweeps(h_.rows), order())
        .apply(problem_.run, FactorIn<T>(sums_.sums[0]), h_);
  }

 private:
  /// An entry of sparse data costs several of a dense product.
  Index sweeps(Index rows) const {
    const double entries =
        static_cast<double>(problem_.data.samples()) * static_cast<double>(h_.rows);
    return affordable_sweeps(std::min(4 * sum_of(problem_.data.stats().nonzeros), entries), rows,
                             h_.cols);
  }

  Indices order() const {
    return problem_.options.shuffle ? problem_.run.random().permutation(h_.cols)
                                    : indices_below(h_.cols);
  }

  NmfProblem<T>& problem_;
  Factor<T>& h_;
  RowRule rule_;
  Reply sums_;
};

}  // namespace

template <class T>
bool iterate_least_squares(NmfProblem<T>& problem, const NmfOptions& options, bool records) {
  const double rounding = 4 * std::numeric_limits<T>::epsilon() * problem.energy;
  Alternation<T> alternation(problem, options.solver);
  // W is nearly a function of H, so it needs neither extrapolation nor a second copy.
  std::optional<Extrapolation<T>> extrapolation;
  if (options.solver == NmfSolver::hals) extrapolation.emplace(problem.run, problem.h);

  std::vector<double> kept;  // The objectives of the iterations that were not taken back.
  const std::size_t window = problem.is_sparse() ? 5 : 3;  // Sparse data has plateaus to cross.
  SlowProgress slow(options.tol);
  bool has_converged = false;
  for (Index t = 0; t < options.max_iter && !has_converged && !problem.run.stopped(); ++t) {
    const double objective = alternation.update_w();
    if (extrapolation && extrapolation->is_ahead() && objective > kept.back() + rounding) {
      extrapolation->retreat();
    } else {
      alternation.update_h();
      if (extrapolation) extrapolation->advance();
      kept.push_back(extrapolation && t > 0 ? std::min(objective, kept.back()) : objective);
      has_converged = options.solver == NmfSolver::mu
                          ? t % slow.interval == 0 && slow.is_reached(objective)
                          : has_levelled(kept, problem.energy, options.tol, window);
    }
    if (records) problem.record(kept.back());
  }
  if (extrapolation) extrapolation->retreat();
  return has_converged;
}

template <class T>
void solve_least_squares_w(NmfProblem<T>& problem) {
  Matrix<double> gram = exact_gram(problem.run, problem.h);
  for (Index k = 0; k < gram.rows; ++k) gram(k, k) += problem.on_w.l2;
  problem.samples.ask("solve", {message_of(problem.h), message_of(gram), numbers(problem.on_w.l1)});
}

#define HOTTOPIXX_INSTANTIATE(T)                                                \
  template Reply Samples<T>::improve(const Arguments&);                         \
  template Reply Samples<T>::solve(const Arguments&);                           \
  template bool iterate_least_squares(NmfProblem<T>&, const NmfOptions&, bool); \
  template void solve_least_squares_w(NmfProblem<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
