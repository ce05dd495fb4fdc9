// The solvers for the Frobenius loss. An iteration is one pass: each block's rows of W are updated,
// and at once added to X'W for the update of H. The two Gram matrices then give the objective.
#include "core/blocks.hpp"
#include "core/nnls.hpp"
#include "nmf/row_update.hpp"

namespace hottopixx {
namespace {

/// Room for the products of one block's rows with H, which starts as zeros and is left so.
template <class T>
class BlockProducts {
 public:
  MatrixView<T> of(Run& run, const Block<T>& block, const Factor<T>& h) {
    const Index rows = row_count(block);
    const MatrixView<T> products = {room_.reserve(rows * h.row_stride), rows, h.cols, h.row_stride};
    add_factor_product<T>(run, block, h, products);
    return products;
  }

 private:
  Buffer<T> room_;
};

template <class T>
class Alternation {
 public:
  Alternation(NmfProblem<T>& problem, Factors<T>& factors)
      : problem_(problem),
        run_(problem.run),
        w_(factors.w),
        h_(factors.h),
        for_h_(h_.rows, h_.cols) {}

  /// Returns the objective after it.
  double update_w() {
    const Matrix<T> h_gram = cross_gram<T>(run_, h_, h_);
    const RowUpdate<T> update = update_for(h_gram, problem_.on_w, w_.rows);
    double matched = 0;
    problem_.blocks.pass([&](const Block<T>& block, Range samples) {
      matched += update.apply(run_, for_w_.of(run_, block, h_), w_.slice_rows(samples));
      add_factor_product<T>(run_, problem_.blocks.transposed(), w_.slice_rows(samples), for_h_);
    });
    w_gram_ = cross_gram<T>(run_, w_, w_);
    double fitted = 0;
    for (Index e = 0; e < w_.cols * w_.cols; ++e)
      fitted += double{w_gram_.data[e]} * h_gram.data[e];
    return std::max(0.0, problem_.energy / 2 - matched + fitted / 2) + problem_.on_w.of(w_) +
           problem_.on_h.of(h_);
  }

  /// One of these two follows each update of W.
  void update_h() { update_for(w_gram_, problem_.on_h, h_.rows).apply(run_, for_h_, h_); }
  void skip_h() { for_h_ = Factor<T>(h_.rows, h_.cols); }

 private:
  /// Sweeps are repeated while they cost less than the products that they reuse, as Gillis and
  /// Glineur advise. An entry of sparse data costs several of a dense product.
  RowUpdate<T> update_for(const Matrix<T>& gram, Penalty penalty, Index rows) const {
    const double nonzeros = sum_of(problem_.data.stats().nonzeros);
    const double work =
        std::min(4 * nonzeros, static_cast<double>(w_.rows) * static_cast<double>(h_.rows));
    const auto sweeps =
        static_cast<Index>(std::min(10.0, 2 + work / static_cast<double>(2 * rows * gram.rows)));
    const Indices order =
        problem_.options.shuffle ? run_.random().permutation(gram.rows) : indices_below(gram.rows);
    return {problem_.options.solver, gram, penalty, sweeps, order};
  }

  NmfProblem<T>& problem_;
  Run& run_;
  Factor<T>&w_, &h_;
  BlockProducts<T> for_w_;
  Factor<T> for_h_;
  Matrix<T> w_gram_;
};

/// Carries H on along its last move, as Ang and Gillis do, and takes that back if it did harm. W is
/// nearly a function of H, so it needs neither extrapolation nor a second copy.
template <class T>
class Extrapolation {
 public:
  Extrapolation(Run& run, Factor<T>& h) : run_(run), h_(h), plain_(copy_of(h)) {}

  bool is_ahead() const { return is_ahead_; }

  void advance() {
    const auto weight = static_cast<T>(weight_);
    h_.for_rows(run_, [&](Range rows) {
      T *const ahead = h_.row(rows.begin), *const plain = plain_.row(rows.begin);
      for (Index e = 0; e < rows.size() * h_.row_stride; ++e) {
        const T reached = ahead[e];
        ahead[e] = std::max(T{0}, reached + weight * (reached - plain[e]));
        plain[e] = reached;
      }
    });
    is_ahead_ = weight_ > 0;
    weight_ = weight_ > 0 ? std::min(ceiling_, weight_ * 1.1) : 0.5;
    ceiling_ = std::min(1.0, ceiling_ * 1.02);
  }

  void retreat() {
    h_.for_rows(run_,
                [&](Range rows) { copy_entries(plain_.slice_rows(rows), h_.slice_rows(rows)); });
    is_ahead_ = false;
    ceiling_ = std::exchange(weight_, weight_ / 1.5);
  }

 private:
  Run& run_;
  Factor<T>& h_;
  Factor<T> plain_;
  double weight_ = 0;  // The first move is from the start, which says little of the next.
  double ceiling_ = 1;
  bool is_ahead_ = false;
};

/// With e the relative error, true if the last few iterations lowered it by less than tol * √e.
/// That asks more of a close fit than an absolute rule would, and unlike a relative one it ends.
bool has_levelled(std::span<const double> objectives, double energy, double tol) {
  constexpr std::size_t window = 5;
  if (tol == 0 || objectives.size() <= window) return false;
  const auto error = [&](double objective) {
    return energy > 0 ? std::sqrt(2 * objective / energy) : 0;
  };
  const double now = error(objectives.back());
  return std::abs(error(objectives[objectives.size() - 1 - window]) - now) <= tol * std::sqrt(now);
}

}  // namespace

template <class T>
bool iterate_least_squares(NmfProblem<T>& problem, Factors<T>& factors, const NmfOptions& options,
                           bool records) {
  const double rounding = 4 * std::numeric_limits<T>::epsilon() * problem.energy;
  Alternation<T> alternation(problem, factors);
  std::optional<Extrapolation<T>> extrapolation;
  if (options.solver == NmfSolver::hals) extrapolation.emplace(problem.run, factors.h);

  std::vector<double> kept;  // The objectives of the iterations that were not taken back.
  SlowProgress slow(options.tol);
  bool has_converged = false;
  for (Index t = 0; t < options.max_iter && !has_converged && !problem.run.stopped(); ++t) {
    const double objective = alternation.update_w();
    if (extrapolation && extrapolation->is_ahead() && objective > kept.back() + rounding) {
      alternation.skip_h();
      extrapolation->retreat();
    } else {
      alternation.update_h();
      if (extrapolation) extrapolation->advance();
      kept.push_back(extrapolation && t > 0 ? std::min(objective, kept.back()) : objective);
      has_converged = options.solver == NmfSolver::mu
                          ? t % slow.interval == 0 && slow.is_reached(objective)
                          : has_levelled(kept, problem.energy, options.tol);
    }
    if (records) problem.record(kept.back());
  }
  if (extrapolation) extrapolation->retreat();
  return has_converged;
}

template <class T>
void solve_least_squares_w(NmfProblem<T>& problem, Factors<T>& factors) {
  Matrix<double> gram = exact_gram(problem.run, factors.h);
  for (Index k = 0; k < gram.rows; ++k) gram(k, k) += problem.on_w.l2;
  const Nnls nnls(gram, std::is_same_v<T, float> ? 1e-7 : 1e-12);
  BlockProducts<T> room;
  problem.blocks.pass([&](const Block<T>& block, Range samples) {
    const MatrixView<T> products = room.of(problem.run, block, factors.h),
                        w = factors.w.slice_rows(samples);
    nnls.for_tiles(problem.run, w.rows, [&](Nnls::Tile& tile, Range some) {
      for (Index t = 0; t < some.size(); ++t) {
        for (Index k = 0; k < w.cols; ++k) {
          tile.b(k, t) = std::exchange(products(some.begin + t, k), T{0}) - problem.on_w.l1;
          tile.x(k, t) = w(some.begin + t, k);
        }
      }
      tile.solve();
      for (Index t = 0; t < some.size(); ++t) {
        for (Index k = 0; k < w.cols; ++k) w(some.begin + t, k) = static_cast<T>(tile.x(k, t));
      }
    });
  });
}

template bool iterate_least_squares(NmfProblem<float>&, Factors<float>&, const NmfOptions&, bool);
template bool iterate_least_squares(NmfProblem<double>&, Factors<double>&, const NmfOptions&, bool);
template void solve_least_squares_w(NmfProblem<float>&, Factors<float>&);
template void solve_least_squares_w(NmfProblem<double>&, Factors<double>&);

}  // namespace hottopixx
