// The lasso as nonnegative least squares on the atoms and their negatives.
#include "data/blocks.hpp"
#include "hottopixx/cp.hpp"
#include "kernels/kernels.hpp"
#include "linalg/factor_algebra.hpp"
#include "optim/nnls.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// Solves for ever smaller penalties, each from the answer before, on some of the rows.
class LassoPath {
 public:
  LassoPath(Run& run, MatrixView<const double> atoms, std::span<const double> values,
            const Indices& rows)
      : products_(atoms.cols), coefficients_(atoms.cols) {
    constexpr double definite = 1e-10;  // There may be more atoms than rows.
    Matrix<double> own(std::ssize(rows), atoms.cols);
    for (Index i = 0; i < own.rows; ++i) {
      copy_strided(atoms.slice_rows({rows[i], rows[i] + 1}), own.slice_rows({i, i + 1}));
      kernels<double>().axpy(own.cols, values[rows[i]], own.row(i), products_.data());
    }
    tile_.emplace(
        problem_.emplace(
            cross_gram<double>(run, own, own),
            NnlsOptions{.method = NnlsMethod::active_set, .is_signed = true, .damping = definite}),
        1);
  }

  /// The least penalty at which all coefficients are zero.
  double largest_penalty() const {
    return std::abs(std::ranges::max(products_, {}, [](double p) { return std::abs(p); }));
  }

  const std::vector<double>& solve(double penalty) {
    const Index count = std::ssize(products_);
    tile_->solve_rows<double>({products_.data(), 1, count}, penalty,
                              {coefficients_.data(), 1, count});
    return coefficients_;
  }

 private:
  std::vector<double> products_, coefficients_;
  std::optional<Nnls> problem_;
  std::optional<Nnls::Tile> tile_;
};

constexpr Index lasso_folds = 5;

/// Goes down the path until the error on held-out values has risen for a while.
double cross_validated_penalty(Run& run, MatrixView<const double> atoms,
                               std::span<const double> values, double largest) {
  constexpr double falling = 0.7;  // A finer path finds a slightly better penalty, in more steps.
  constexpr int most_steps = 40, patience = 5;  // That is six decades, and most of one.
  const Indices shuffled = run.random().permutation(atoms.rows);
  std::vector<Indices> held_out(lasso_folds);
  std::vector<std::unique_ptr<LassoPath>> paths;
  for (Index fold = 0; fold < lasso_folds; ++fold) {
    Indices seen;
    for (Index i = 0; i < atoms.rows; ++i)
      (i % lasso_folds == fold ? held_out[fold] : seen).push_back(shuffled[i]);
    paths.push_back(std::make_unique<LassoPath>(run, atoms, values, seen));
  }

  run.begin("select", most_steps);
  double best = largest, least = HUGE_VAL, penalty = largest;
  for (int step = 0, worse = 0; step < most_steps && worse < patience && !run.stopped();
       ++step, penalty *= falling) {
    std::vector<double> errors(lasso_folds);
    run.for_each(lasso_folds, [&](Index fold) {
      const std::vector<double> x = paths[fold]->solve(penalty * (lasso_folds - 1) / lasso_folds);
      for (const Index i : held_out[fold]) {
        double residual = values[i];
        for (Index k = 0; k < atoms.cols; ++k) residual -= atoms(i, k) * x[k];
        errors[fold] += residual * residual;
      }
    });
    worse = sum_of(errors) > least ? worse + 1 : 0;
    if (sum_of(errors) < least) least = sum_of(errors), best = penalty;
    run.advance(sum_of(errors));
  }
  return best;
}

}  // namespace

LassoResult fit_lasso(MatrixView<const double> atoms, std::span<const double> values,
                      const LassoOptions& options) {
  require(atoms.rows == std::ssize(values) && atoms.rows > 0 && atoms.cols > 0, "the atoms are ",
          atoms.rows, " x ", atoms.cols, ", and there are ", values.size(),
          " values, but each row needs one");
  if (options.penalty) require_nonnegative("penalty", *options.penalty);

  Run run(options.run);
  require_memory(16 * (lasso_folds + 1) * std::pow(2 * atoms.cols, 2), run.memory_bytes(),
                 concat("a lasso on ", atoms.cols, " atoms"), "use fewer");
  LassoPath path(run, atoms, values, indices_below(atoms.rows));
  const double penalty = options.penalty
                             ? *options.penalty
                             : cross_validated_penalty(run, atoms, values, path.largest_penalty());
  return {path.solve(penalty), penalty};
}

}  // namespace hottopixx
