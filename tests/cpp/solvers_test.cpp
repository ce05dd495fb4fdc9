// Parts of the solvers that Python cannot reach, and each family once, for the sanitizers to see.
#include "check.hpp"
#include "core/active_set.hpp"
#include "core/messages.hpp"
#include "hottopixx/nmf.hpp"
#include "hottopixx/robust.hpp"
#include "hottopixx/separable.hpp"
#include "hottopixx/trifactor.hpp"
#include "tensor/problem.hpp"

namespace hottopixx {
namespace {

/// Of rank three, with its first three columns for anchors.
template <class T>
Matrix<T> low_rank(Index rows, Index cols) {
  Random random(1);
  const Factor<T> left = random_factor<T>(random, rows, 3, 0.1, 1);
  Matrix<T> x(rows, cols);
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < cols; ++j)
      x(i, j) = left(i, j % 3) * T(1 + j % 5) + (j > 2 ? left(i, j / 3 % 3) : 0);
  }
  return x;
}

TEST(the_cp_gradient_is_that_of_finite_differences) {
  Matrix<double> x = low_rank<double>(12, 10);
  for (const bool has_gaps : {false, true}) {
    for (Index e = 0; e < 120 && has_gaps; e += 7) x.data[e] = NAN;
    std::array<Indices, 3> places;
    for (Index e = 0; e < 120; ++e)
      places[0].push_back(e / 30), places[1].push_back(e / 5 % 6), places[2].push_back(e % 5);
    const Tensor dense = {{4, 6, 5}, x.data},
                 sparse = {dense.shape,
                           x.data,
                           {places[0].data(), places[1].data(), places[2].data()},
                           120};
    for (const Tensor& tensor : {dense, sparse}) {
      Run run({});
      const CpOptions options = {.n_components = 3, .l1 = {0.5, 0, 2}};
      CpProblem problem(run, tensor, options);
      ModeFactors factors(tensor.shape, 3);
      copy_entries(random_factor<double>(run.random(), factors.rows, 3, 0.1, 0.5), factors);
      const Factor<double> gradient(factors.rows, 3), unused(factors.rows, 3);
      problem.evaluate(factors, gradient.data);
      for (Index e = 0; e < 3 * factors.rows; ++e) {
        const auto after_moving = [&](double by) {
          return factors(e / 3, e % 3) += by, problem.evaluate(factors, unused.data);
        };
        const double ahead = after_moving(1e-6), behind = after_moving(-2e-6);
        after_moving(1e-6);
        check::near(gradient(e / 3, e % 3), (ahead - behind) / 2e-6, 1e-7);
      }
    }
  }
}

TEST(primal_dual_steps_that_settle_agree_with_lawson_and_hanson) {
  Run run({});
  constexpr Index n = 20;
  int settled = 0;
  for (int trial = 0; trial < 50; ++trial) {
    const Factor<double> columns = random_factor<double>(run.random(), 40, n, -0.3, 1);
    const Matrix<double> gram = exact_gram(run, columns), unit(n, n);
    for (Index e = 0; e < n * n; ++e)
      unit.data[e] = gram.data[e] / std::sqrt(gram(e / n, e / n) * gram(e % n, e % n));
    const Factor<double> b = random_factor<double>(run.random(), 1, n, 0, 1), exact(1, n),
                         x = random_factor<double>(run.random(), 1, n, 0, 1);
    ActiveSet solver(unit);
    solver.start(b.data, exact.data);
    solver.optimize(n);
    if (!solver.exchange(b.data, x.data)) continue;
    ++settled;
    for (Index k = 0; k < n; ++k) check::near(x.data[k], exact.data[k], 1e-9);
  }
  check::that(settled > 40);
}

/// Two parts in this process.
template <class T>
class Halves final : public Workers {
 public:
  explicit Halves(MatrixView<const T> x) : x_(x) {}

  Reply ask(Request request) const override {
    std::array<Reply, 2> replies;
    for (const Index k : {0, 1}) {
      const Range rows = Range{0, x_.rows}.piece(k, 2);
      Answer<T> given = answer(request, *blocks_of(x_.slice_rows(rows)), rows.begin, states_[k]);
      if (request.has_state) states_[k] = std::move(given.state);
      replies[k] = std::move(given.reply);
    }
    return {merged(replies[0].sums, replies[1].sums, false),
            merged(replies[0].stacked, replies[1].stacked, true)};
  }

 private:
  static std::vector<Message> merged(std::vector<Message> ours, const std::vector<Message>& theirs,
                                     bool stacks) {
    for (std::size_t m = 0; m < ours.size(); ++m) {
      const auto merge = [&]<class U>(MatrixView<const U> a) {
        const MatrixView<const U> b = view_in<U>(theirs[m]);
        Matrix<U> both(stacks ? a.rows + b.rows : a.rows, a.cols);
        copy_entries(a, both);
        for (Index e = 0; e < b.rows * b.cols; ++e)
          both((stacks ? a.rows : 0) + e / b.cols, e % b.cols) += b(e / b.cols, e % b.cols);
        return message_of(std::move(both));
      };
      ours[m] = std::visit(merge, ours[m].view);
    }
    return ours;
  }

  MatrixView<const T> x_;
  mutable std::array<Matrix<T>, 2> states_;
};

template <class T>
void fit_every_family() {
  Matrix<T> x = low_rank<T>(70, 54);
  const Halves<T> halves(x);
  for (const Blocks<T>& blocks : {blocks_of<T>(x), remote_blocks<T>(halves, x.rows, x.cols)}) {
    check::near(fit_hottopixx(*blocks, {.n_components = 3, .max_iter = 20}).relative_error, 0,
                2e-3);
    check::near(fit_spa(*blocks, {.n_components = 3}).relative_error, 0, 2e-3);
    check::near(fit_nmf(*blocks, {.n_components = 3}).relative_error, 0, 1e-2);
    check::near(
        fit_nmf(*blocks, {.n_components = 3, .beta_loss = 0.5, .max_iter = 60}).relative_error, 0,
        0.1);
  }
  check::near(fit_multilevel<T>(x, 3, {.factorization = {.max_iter = 9}})[0].relative_error, 0,
              0.2);
  for (const CpSolver solver :
       {CpSolver::all_at_once, CpSolver::hals, CpSolver::als, CpSolver::mu}) {
    const CpOptions options = {.n_components = 3, .solver = solver, .max_iter = 60};
    check::near(fit_nonnegative_cp({{70, 1, 54}, x.data}, options).relative_error, 0, 0.1);
  }
  for (Index e = 0; e < 70 * 54; e += 11) x.data[e] = NAN;
  const Incomplete<T> gappy = {MatrixView<const T>(x)};
  for (const Path path : {Path::dense, Path::sparse}) {
    check::near(
        fit_nonnegative_completion(gappy, {.n_components = 3, .max_iter = 200, .path = path})
            .relative_error,
        0, 0.05);
    check::near(fit_lmafit(gappy, {.n_components = 3, .path = path}).relative_error, 0, 1e-2);
    check::near(fit_fpca(gappy, {.n_components = 3, .tol = 1e-3, .path = path}).relative_error, 0,
                1e-2);
    check::near(fit_robust_pca(gappy, {.path = path}).relative_error, 0, 1e-2);
    const RobustResult<T> fit = fit_robust_completion(gappy, {.n_components = 3, .path = path});
    check::near(fit.relative_error, 0, 1e-2);
    check::near(fit_rows<T>(gappy, fit.components, fit.row_model)(5, 0), fit.w(5, 0), 2e-2);
  }
}

TEST(every_family_fits_a_planted_matrix_in_single_precision) { fit_every_family<float>(); }
TEST(every_family_fits_a_planted_matrix_in_double_precision) { fit_every_family<double>(); }

}  // namespace
}  // namespace hottopixx
