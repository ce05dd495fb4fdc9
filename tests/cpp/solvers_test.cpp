// Parts of the solvers that Python cannot reach, and each family once, for the sanitizers to see.
#include "check.hpp"
#include "hottopixx/bayesian.hpp"
#include "hottopixx/catalogue.hpp"
#include "hottopixx/recommender.hpp"
#include "hottopixx/robust.hpp"
#include "hottopixx/selector.hpp"
#include "hottopixx/series.hpp"
#include "hottopixx/trifactor.hpp"
#include "hottopixx/unmixing.hpp"
#include "methods/tensor/problem.hpp"
#include "planted.hpp"

namespace hottopixx {
namespace {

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
      Factor<double> gradient(factors.rows, 3), unused(factors.rows, 3);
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

template <class T>
void fit_every_family() {
  Matrix<T> x = low_rank<T>(70, 54);
  fit_the_streamed_families(*blocks_of<T>(x));
  check::near(fit_multilevel<T>(x, 3, {.factorization = {.max_iter = 9}})[0].relative_error, 0,
              0.2);
  for (const CpSolver solver :
       {CpSolver::all_at_once, CpSolver::hals, CpSolver::als, CpSolver::mu}) {
    const CpOptions options = {.n_components = 3, .solver = solver, .max_iter = 60};
    check::near(fit_nonnegative_cp({{70, 1, 54}, x.data}, options).relative_error, 0, 0.1);
  }
  check::near(select_columns(*blocks_of<T>(x), {.required = {7}}).relative_error, 0, 0.1);
  for (const RecommenderSolver solver : {RecommenderSolver::exact, RecommenderSolver::sparse}) {
    const RecommenderResult fit = fit_recommender(*blocks_of<T>(x), {.solver = solver});
    const RecommenderModel model = {fit.weights.view(), fit.popularity, fit.damping};
    Matrix<T> history(1, 54);
    history(0, 3) = 1;
    const Recommendations lists = recommend_items(*blocks_of<T>(history), model, {.reasons = 2});
    check::that(lists.items(0, 0) != 3 && lists.reasons(0, 0) == 3 && lists.reasons(0, 1) == -1);
  }
  const Matrix<double> spectra = low_rank<double>(3, 54);
  check::near(fit_abundances<T>(x, spectra, {.sum_to_one = true}).abundances(1, 1), 1, 1e-3);
  check::near(fit_catalogue<T>(x, spectra).weights(1, 1), 1, 1e-3);
  check::that(refine_endmembers<T>(x, spectra, {.max_iter = 5}).endmembers.rows == 3);
  check::that(fit_endmembers<T>(x, {}).endmembers.rows == 3);
  for (Index e = 0; e < 70 * 54; e += 11) x.data[e] = NAN;
  check::that(std::isfinite(fit_series<T>(x, {.period = 7}).filled(0, 11)));
  const Incomplete<T> gappy = {MatrixView<const T>(x)};
  const BayesianResult<T> bayesian = fit_bayesian_completion(gappy, {});
  check::near(bayesian.relative_error, 0, 1e-3);
  const BayesianModel<T> model = {bayesian.components, bayesian.columns.covariances,
                                  bayesian.column_scales, bayesian.columns.noises,
                                  bayesian.row_prior};
  check::near(fit_bayesian_rows(gappy, model).w(5, 2), bayesian.w(5, 2), 1e-2);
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
