#include "completion/line_solver.hpp"

#include "core/active_set.hpp"
#include "kernels/kernels.hpp"

namespace hottopixx {
namespace {

/// Solves a batch of lines at a time, side by side in vector lanes where it can.
template <class T>
class LineSolver {
 public:
  static constexpr Index batch = 8;

  LineSolver(const Lines<T>& lines, const Factor<T>& others, const RowModel& model)
      : lines_(lines),
        others_(others),
        model_(model),
        rank_(others.cols),
        sums_(rank_ + 1, rank_),
        grams_(rank_ * rank_, batch),
        products_(rank_, batch),
        scales_(rank_, batch),
        b_(rank_, batch),
        x_(rank_, batch),
        one_gram_(rank_, rank_),
        one_b_(rank_),
        one_x_(rank_),
        active_set_(one_gram_) {}

  /// Returns the squared residuals that are left.
  double solve(Range some, Factor<T>& own) {
    double energies[batch], solved[batch] = {}, squares = 0;
    for (Index t = 0; t < some.size(); ++t) {
      energies[t] = accumulate(some.begin + t);
      normalise(t, own.row(some.begin + t));
    }
    if (model_.is_nonnegative && rank_ <= most_pivoted) {
      kernels<double>().pivot_each(rank_, grams_.data, rank_, some.size(), batch, b_.data, x_.data,
                                   solved);
    }
    for (Index t = 0; t < some.size(); ++t) {
      T* const row = own.row(some.begin + t);
      if (lines_.entries(some.begin + t).size() == 0) {
        std::copy_n(model_.centre.data(), rank_, row);
        continue;
      }
      if (solved[t] == 0) solve_alone(t);
      double left = energies[t];  // From (G + ridge) x = b + ridge * centre on the support.
      for (Index k = 0; k < rank_; ++k) {
        const double x = row[k] = static_cast<T>(x_(k, t) * scales_(k, t));
        left -= x * (products_(k, t) + model_.ridge * (x - model_.centre[k]));
      }
      squares += std::max(0.0, left);
    }
    return squares;
  }

 private:
  /// The Gram matrix, with the products b below it. Returns the line's own energy.
  double accumulate(Index line) {
    constexpr Index group = 64;
    const T* rows[group];
    T weights[group], targets[group];
    std::fill_n(sums_.data, sums_.rows * sums_.row_stride, T{0});
    double energy = 0;
    for (auto [e, end] = lines_.entries(line); e < end; e += group) {
      const Index count = std::min(group, end - e);
      for (Index k = 0; k < count; ++k) {
        rows[k] = others_.row(lines_.indices[e + k]);
        weights[k] = lines_.weight(e + k);
        targets[k] = weights[k] * lines_.values[e + k];
      }
      energy += kernels<T>().dot(count, targets, &lines_.values[e]);
      kernels<T>().combine(sums_.row_stride, count, targets, rows, sums_.row(rank_));
      kernels<T>().outer_products(rank_, sums_.row_stride, count,
                                  lines_.weights.size() > 0 ? weights : nullptr, rows, sums_.data);
    }
    return energy;
  }

  /// Into lane t, with a unit diagonal. A ridge the size of the sums' rounding keeps it definite.
  void normalise(Index t, const T* row) {
    constexpr double shrinking = 1 - 8 * std::numeric_limits<T>::epsilon();
    double* const scales = one_b_.data();
    for (Index k = 0; k < rank_; ++k) {
      const double diagonal = sums_(k, k) + model_.ridge,
                   norm = diagonal > 0 ? std::sqrt(diagonal) : 1;
      scales_(k, t) = scales[k] = 1 / norm;
      products_(k, t) = sums_(rank_, k);
      b_(k, t) = (sums_(rank_, k) + model_.ridge * model_.centre[k]) * scales[k];
      x_(k, t) = row[k] * norm;
      const double scale = shrinking * scales[k];
      const T* const sums = sums_.row(k);
      double* const lane = grams_.row(k * rank_) + t;
      for (Index l = 0; l < k; ++l) lane[l * batch] = scale * sums[l] * scales[l];
    }
  }

  void solve_alone(Index t) {
    for (Index k = 0; k < rank_; ++k) {
      for (Index l = 0; l < k; ++l) one_gram_(k, l) = one_gram_(l, k) = grams_(k * rank_ + l, t);
      one_gram_(k, k) = 1;
      one_b_[k] = b_(k, t);
      one_x_[k] = x_(k, t);
    }
    if (model_.is_nonnegative) {
      active_set_.start(one_b_.data(), one_x_.data());
      active_set_.optimize(rank_);
    } else {
      active_set_.solve_unconstrained(one_b_.data(), one_x_.data());
    }
    for (Index k = 0; k < rank_; ++k) x_(k, t) = one_x_[k];
  }

  const Lines<T>& lines_;
  const Factor<T>& others_;
  const RowModel& model_;
  Index rank_;
  Factor<T> sums_;
  Matrix<double> grams_, products_, scales_, b_, x_;  // A column per line of the batch.
  Matrix<double> one_gram_;
  std::vector<double> one_b_, one_x_;
  ActiveSet active_set_;
};

}  // namespace

template <class T>
double solve_lines(Run& run, const Lines<T>& lines, const Factor<T>& others, const RowModel& model,
                   Factor<T>& own) {
  const Indices cuts = lines.cuts(1 << 14);
  std::vector<double> squares(cuts.size() - 1);
  run.for_each(std::ssize(squares), [&](Index task) {
    LineSolver<T> solver(lines, others, model);
    for (Index line = cuts[task]; line < cuts[task + 1]; line += solver.batch) {
      squares[task] += solver.solve({line, std::min(line + solver.batch, cuts[task + 1])}, own);
    }
  });
  return sum_of(squares);
}

template double solve_lines(Run&, const Lines<float>&, const Factor<float>&, const RowModel&,
                            Factor<float>&);
template double solve_lines(Run&, const Lines<double>&, const Factor<double>&, const RowModel&,
                            Factor<double>&);

}  // namespace hottopixx
