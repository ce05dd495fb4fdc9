// The parts that the solvers share.
#include <atomic>

#include "check.hpp"
#include "linalg/dense.hpp"
#include "linalg/factor_algebra.hpp"
#include "optim/extrapolation.hpp"
#include "optim/line_solver.hpp"
#include "optim/nnls.hpp"
#include "optim/stopping.hpp"
#include "planted.hpp"

namespace hottopixx {
namespace {

TEST(primal_dual_steps_that_converge_agree_with_lawson_and_hanson) {
  Run run({});
  constexpr Index n = 20;
  int converged = 0;
  for (int trial = 0; trial < 50; ++trial) {
    const Factor<double> columns = random_factor<double>(run.random(), 40, n, -0.3, 1);
    Matrix<double> gram = exact_gram(run, columns), unit(n, n);
    for (Index e = 0; e < n * n; ++e)
      unit.data[e] = gram.data[e] / std::sqrt(gram(e / n, e / n) * gram(e % n, e % n));
    Factor<double> b = random_factor<double>(run.random(), 1, n, 0, 1), exact(1, n),
                   x = random_factor<double>(run.random(), 1, n, 0, 1);
    ActiveSet solver(unit);
    solver.start(b.data, exact.data, n);
    solver.optimize(n);
    if (!solver.exchange(b.data, x.data)) continue;
    ++converged;
    for (Index k = 0; k < n; ++k) check::near(x.data[k], exact.data[k], 1e-9);
  }
  check::that(converged > 40);
}

TEST(every_method_meets_the_optimality_conditions_with_either_sign) {
  Run run({});
  for (const Index rank : {3, 25, 70}) {
    const Factor<double> columns = random_factor<double>(run.random(), 100, rank, -0.3, 1),
                         b = random_factor<double>(run.random(), 11, rank, -9, 9);
    const Matrix<double> gram = exact_gram(run, columns);
    for (const NnlsMethod method :
         {NnlsMethod::fastest, NnlsMethod::primal_dual, NnlsMethod::active_set}) {
      for (const bool is_signed : {false, true}) {
        constexpr double l1 = 2;
        Factor<double> x(b.rows, rank);
        const NnlsCounts counts = Nnls(gram, {.method = method, .is_signed = is_signed})
                                      .solve_rows<double>(run, b, l1, x);
        const Factor<double> pushes = mixed(run, x, gram);
        Index nonzeros = 0;
        for (Index i = 0; i < x.rows; ++i) {
          for (Index k = 0; k < rank; ++k) {
            const double slope = b(i, k) - pushes(i, k);
            check::that(is_signed || x(i, k) >= 0);
            check::that((is_signed ? std::abs(slope) : slope) <= l1 + 1e-8);
            if (x(i, k) != 0) ++nonzeros, check::near(slope, std::copysign(l1, x(i, k)), 1e-8);
          }
        }
        check::that(nonzeros > 0 && counts.changed == nonzeros);
      }
    }
  }
}

TEST(large_problems_with_sparse_solutions_meet_the_optimality_conditions) {
  Run run({});
  constexpr Index rank = 300;
  for (const double baseline : {0.0, 0.05}) {  // It makes the columns alike.
    Factor<double> columns = random_factor<double>(run.random(), 400, rank, -30, 1);
    for (Index i = 0; i < columns.rows; ++i) {
      for (Index k = 0; k < rank; ++k) columns(i, k) = std::max(columns(i, k), baseline) + (i == k);
    }
    const Matrix<double> gram = exact_gram(run, columns);
    const Factor<double> b = random_factor<double>(run.random(), 5, rank, -4, 1);
    for (const double tolerance : {nnls_tolerance<float>, nnls_tolerance<double>}) {
      Factor<double> x(b.rows, rank);
      const NnlsCounts counts =
          Nnls(gram, {.tolerance = tolerance}).solve_rows<double>(run, b, 0, x);
      const Factor<double> pushes = mixed(run, x, gram);
      for (Index i = 0; i < x.rows; ++i) {
        for (Index k = 0; k < rank; ++k) {
          const double slope = b(i, k) - pushes(i, k);
          check::that(x(i, k) >= 0 && (x(i, k) > 0 ? std::abs(slope) : slope) <= 1e3 * tolerance);
        }
      }
      check::that(counts.changed > 0);
    }
  }
}

TEST(a_start_far_from_the_answer_costs_no_accuracy) {
  constexpr Index rank = 64, targets = 128;
  Random random(1);
  Matrix<double> gram(rank, rank), truth(targets, rank), products(targets, rank);
  for (Index k = 0; k < rank; ++k) {
    for (Index l = 0; l <= k; ++l) gram(k, l) = gram(l, k) = k == l ? 1 : random.uniform() / rank;
    for (Index t = 0; t < targets; ++t) truth(t, k) = random.uniform();
  }
  gemm(1.0, truth, gram, 0.0, products);
  Run run({});
  for (const double tolerance : {1e-7, 1e-12}) {
    Matrix<double> x(targets, rank);
    std::fill_n(x.data, targets * rank, 1e6);
    Nnls(gram, {.tolerance = tolerance}).solve_rows<double>(run, products, 0, x);
    for (Index e = 0; e < targets * rank; ++e)
      check::near(x.data[e], truth.data[e], 30 * tolerance);
  }
}

TEST(both_paths_solve_each_line_to_a_zero_gradient) {
  Run run({});
  Matrix<double> x = low_rank<double>(130, 300);
  const Factor<double> weights = random_factor<double>(run.random(), 1, 130 * 300, 0.5, 2);
  for (Index e = 0; e < 130 * 300; e += 7) x.data[e] = NAN;
  const Observations<double> observed(run, {MatrixView<const double>(x), weights.data}, 1, 1);
  const Lines<double>& lines = observed.lines[by_row];
  for (const Index rank : {2, 19}) {
    const Factor<double> others = random_factor<double>(run.random(), 300, rank, 0, 1);
    for (const Path path : {Path::dense, Path::sparse}) {
      Factor<double> own(130, rank);
      solve_lines(run, lines, others, {.ridge = 3, .centre = std::vector(rank, 1.0)}, own, path);
      for (Index i = 0; i < own.rows; ++i) {
        double slope = 3 * (1 - own(i, 1));
        for (auto [e, end] = lines.entries(i); e < end; ++e) {
          const double* const row = others.row(lines.indices[e]);
          slope += lines.weight(e) * row[1] *
                   (lines.values[e] - std::inner_product(row, row + rank, own.row(i), 0.0));
        }
        check::near(slope, 0, 1e-6);
      }
    }
  }
}

TEST(levelling_waits_for_its_window_and_its_patience) {
  const auto ends_at = [](Levelling::Options options) {
    Levelling levelling(options);
    Index t = 0;
    while (t < 99 && !levelling.judge(t < 5 ? 9.0 - static_cast<double>(t) : 4)) ++t;
    return t;
  };
  check::that(ends_at({.tol = 1e-3}) == 6 && ends_at({.tol = 1e-3, .window = 3}) == 8);
  check::that(ends_at({.tol = 1e-3, .patience = 4}) == 9 && ends_at({.tol = 0}) == 99);
  check::that(ends_at({.tol = 1e-3, .energy = 1e9, .ends_when_exact = true}) == 0);
}

TEST(extrapolation_goes_on_along_the_move_stays_nonnegative_and_can_be_taken_back) {
  Run run({});
  Factor<double> factor(1, 2);
  factor(0, 0) = factor(0, 1) = 4;
  Extrapolation<double> extrapolation(run, factor);
  extrapolation.advance();
  check::that(!extrapolation.is_ahead());
  factor(0, 0) = 6, factor(0, 1) = 1;
  extrapolation.advance();
  check::that(extrapolation.is_ahead() && factor(0, 0) == 7 && factor(0, 1) == 0);
  extrapolation.retreat();
  check::that(factor(0, 0) == 6 && factor(0, 1) == 1);
}

/// The calls of a descent whose steps have these objectives: a letter each for step, keep, advance
/// and retreat. It ends at an objective of zero.
std::string calls_of(ExtrapolatedDescent descent, std::vector<double> objectives,
                     const RunOptions& options = {}) {
  std::string calls;
  descent.max_iter = std::ssize(objectives);
  descent.step = [&, t = 0](double) mutable { return calls += 's', objectives[t++]; };
  descent.keep = [&] { calls += 'k'; };
  descent.advance = [&] { calls += 'a'; };
  descent.retreat = [&] { calls += 'r'; };
  descent.judge = [](const Standing& now) { return Verdict{now.least == 0}; };
  Run run(options);
  run.begin("iterate");
  descent.iterate(run);
  return calls;
}

TEST(an_extrapolated_descent_retreats_from_harm_as_its_settings_define_that) {
  const std::vector<double> objectives = {5, 7, 6, 4};
  check::that(calls_of({}, objectives) == "skasrsrsk");
  check::that(calls_of({.forgives = true}, objectives) == "skasrsask");
  check::that(calls_of({.rounding = 1.5}, objectives) == "skasrsask");
  check::that(calls_of({.can_retreat = [] { return false; }}, objectives) == "skasasask");
  check::that(calls_of({.start = 4.5}, objectives) == "asrsrsrsk");
  check::that(calls_of({}, {5, NAN, 4}) == "skasrsk");
}

TEST(an_extrapolated_descent_ends_on_its_verdict_or_when_the_run_is_stopped) {
  check::that(calls_of({}, {5, 0, 0}) == "skask");
  check::that(calls_of({}, {5, 4}, {.max_seconds = 0}).empty());
  check::that(calls_of({.must_step = true}, {5, 4}, {.max_seconds = 0}) == "sk");
}

TEST(a_stop_message_has_the_digits_that_tell_its_numbers_apart) {
  const auto message = [](double value, double limit, double tol) {
    Summary summary = {.history = {1, 2}};
    Run({}).summarize(summary, {value <= limit, "change", value, limit, tol});
    return summary.stop_message;
  };
  check::that(message(3.2e-3, 1e-4, 1e-4) ==
              "Stopped at max_iter=2. The change was 3e-3, and tol is 1e-4.");
  check::that(message(9.96e-5, 1e-4, 1e-4) ==
              "Converged after 2 iterations. The change was 9.96e-5, and tol is 1e-4.");
  check::that(message(0.026, 0.025, 0.025).ends_with("was 0.026, and tol is 0.025."));
  check::that(message(0, 1e-6, 1e-4).ends_with("was 0, and the limit is 1e-6 for tol=1e-4."));
}

TEST(a_blas_with_a_limit_per_thread_is_held_on_every_thread_that_calls_it) {
  static thread_local int limit = 8;
  static std::atomic<int> calls = 0, unheld = 0;
  const BlasTable system = blas();
  BlasTable table = system;
  table.exchange_own_threads = [](int count) { return std::exchange(limit, count); };
  table.dgemm = [](auto...) { ++calls, unheld += limit != 1; };
  set_blas(table);
  Run run({.threads = 3});
  Matrix<double> a(2000, 2), c(2000, 2000);
  add_product<double>(run, 1, a, a.transposed(), c);
  set_blas(system);
  check::that(calls > 1 && unheld == 0 && limit == 8);
}

}  // namespace

}  // namespace hottopixx
