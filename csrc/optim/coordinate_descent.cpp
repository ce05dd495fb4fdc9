#include "optim/coordinate_descent.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "kernels/kernels.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {

template <class T>
void subtract_product(MatrixView<const T> gram, const T* x, T* y) {
  T* const terms = scratch<T, struct Terms>(gram.rows);
  const T** const rows = scratch<const T*, struct Rows>(gram.rows);
  Index count = 0;
  for (Index j = 0; j < gram.rows; ++j) {
    terms[count] = -x[j];
    rows[count] = gram.row(j);
    count += x[j] != 0;
  }
  kernels<T>().combine(gram.rows, count, terms, rows, y);
}

namespace {
constexpr double slow_rate = 0.7;  // A slow sweep moves by more than this share of the last one.
}

// A first small move may be the start of a long crawl, so it takes two to end. The slower they
// shrink, the more is still to come.
template <class T>
bool CoordinateDescent<T>::has_settled(double move, double last_move) const {
  constexpr double rounding = 1e-14;
  const double trust =
      last_move == HUGE_VAL ? 0 : std::min(1.0, (1 - move / last_move) / (1 - slow_rate));
  return move <= rounding * scale_ || move <= trust * tolerance_ * scale_;
}

/// `sweep()` returns its largest move. It is `thrift` times cheaper for a target than a plain one.
template <class T>
template <class Sweep>
bool CoordinateDescent<T>::repeat(Sweep sweep, Index thrift) const {
  // After so many slow sweeps, the active-set method is quicker. Its cost is a power higher.
  constexpr Index large = 256;
  const Index patience = thrift * (gram_.rows > large ? gram_.rows / 8 : 3);
  double last_move = HUGE_VAL;
  for (Index slow_sweeps = 0; slow_sweeps < patience;) {
    const double move = sweep();
    if (has_settled(move, last_move)) return true;
    slow_sweeps += !(move < slow_rate * last_move);
    last_move = move;
  }
  return false;
}

template <class T>
bool CoordinateDescent<T>::solve(const T* b, T* x) {
  constexpr Index worth_a_focus = 128;  // Shorter rows cost little more than a call does.
  constexpr int most_rounds = 8, most_sweeps_for_a_focus = 3;
  const Index n = gram_.rows;
  T* const slope = slope_.data();
  const auto sweep = [&] { return kernels<T>().descend(n, gram_.data, x, slope); };
  scale_ = 0;
  for (Index j = 0; j < n; ++j) scale_ = std::max<double>(scale_, std::abs(b[j]));
  update_slope(b, x);

  for (int round = 0; n > worth_a_focus && round < most_rounds; ++round) {
    choose_focus(b, x);
    if (std::ssize(focus_) > n / (round == 0 ? 4 : 2)) {  // A first sweep narrows it the most.
      if (round >= most_sweeps_for_a_focus) break;
      sweep();
      continue;
    }
    if (!solve_in_focus(x)) return false;
    const auto may_rise = [](T product) { return product > 0; };
    if (is_nonnegative_ &&
        std::count_if(b, b + n, may_rise) ==
            std::ranges::count_if(focus_, may_rise, [b](Index j) { return b[j]; }))
      return true;
    update_slope(b, x);
    const double negligible =
        std::max<double>(tolerance_, 8 * std::numeric_limits<T>::epsilon()) * scale_;
    bool is_optimal = true;
    for (Index j = 0; j < n; ++j) is_optimal &= x[j] > 0 || slope[j] <= negligible;
    if (is_optimal) return true;
  }
  return repeat(sweep);
}

template <class T>
bool CoordinateDescent<T>::solve_side_by_side(MatrixView<const double> b, MatrixView<double> x) {
  // Each target is scaled to a size of one, so that one tolerance serves them all.
  constexpr double farthest = 4;  // A start beyond this is worse than none.
  std::array<double, side_by_side> sizes, scales;
  sizes.fill(std::numeric_limits<double>::min());
  for (Index k = 0; k < x.rows; ++k) {
    for (Index t = 0; t < x.cols; ++t) sizes[t] = std::max(sizes[t], std::abs(b.row(k)[t]));
  }
  for (Index t = 0; t < x.cols; ++t) scales[t] = 1 / sizes[t];
  const Index entries = gram_.rows * side_by_side;
  T *const unit_b = scratch<T, struct SideBySide>(2 * entries), *const unit_x = unit_b + entries;
  std::fill_n(unit_b, 2 * entries, T{0});
  for (Index k = 0; k < x.rows; ++k) {
    for (Index t = 0; t < x.cols; ++t) {
      unit_b[k * side_by_side + t] = static_cast<T>(b.row(k)[t] * scales[t]);
      unit_x[k * side_by_side + t] = static_cast<T>(std::min(x.row(k)[t] * scales[t], farthest));
    }
  }

  // A target that has settled changes lanes with the last one that has not, so sweeps get shorter.
  struct Lane {
    Index target;
    double last_move = HUGE_VAL;
  };
  std::array<Lane, side_by_side> lanes;
  for (Index t = 0; t < x.cols; ++t) lanes[t].target = t;
  Index busy = x.cols;
  const auto retire = [&](Index lane) {
    std::swap(lanes[lane], lanes[--busy]);
    for (Index e = 0; e < x.rows * side_by_side && lane < busy; e += side_by_side) {
      std::swap(unit_b[e + lane], unit_b[e + busy]);
      std::swap(unit_x[e + lane], unit_x[e + busy]);
    }
  };
  scale_ = 1;
  const auto sweep = [&] {
    std::array<T, side_by_side> moves;
    kernels<T>().descend_each(x.rows, gram_.data, gram_.row_stride, busy, unit_b, unit_x,
                              moves.data());
    T largest = 0;
    for (Index lane = busy - 1; lane >= 0; --lane) {
      // Each sweep computes its slopes afresh, so its moves never fall below their rounding error.
      const T move = moves[lane] > 8 * std::numeric_limits<T>::epsilon() ? moves[lane] : 0;
      if (has_settled(move, std::exchange(lanes[lane].last_move, move))) {
        retire(lane);
      } else {
        largest = std::max(largest, move);
      }
    }
    return largest;
  };
  const bool has_descended = repeat(sweep, /*thrift*/ 3);
  for (Index k = 0; k < x.rows; ++k) {
    for (Index lane = 0; lane < x.cols; ++lane) {
      const Index t = lanes[lane].target;
      x.row(k)[t] = sizes[t] * unit_x[k * side_by_side + lane];
    }
  }
  return has_descended;
}

template <class T>
void CoordinateDescent<T>::update_slope(const T* b, const T* x) {
  std::copy_n(b, gram_.rows, slope_.data());
  subtract_product(gram_, x, slope_.data());
}

template <class T>
void CoordinateDescent<T>::choose_focus(const T* b, const T* x) {
  constexpr auto margin = T(0.15);  // A wider one needs fewer rounds, of longer rows.
  const T* const slope = slope_.data();
  focus_.resize(gram_.rows);
  Index size = 0;
  for (Index j = 0; j < gram_.rows; ++j) {
    focus_[size] = j;
    size += (x[j] > 0) | (slope[j] > -margin * std::abs(b[j]));
  }
  focus_.resize(size);
}

/// It leaves the focus's slopes side by side, in the place of the whole slope.
template <class T>
bool CoordinateDescent<T>::solve_in_focus(T* x) {
  constexpr Index line = 64 / sizeof(T);
  const Index size = std::ssize(focus_), width = ceil_div(size, line) * line;
  const Index* const focus = focus_.data();
  T* const slope = slope_.data();
  for (Index k = 0; k < size; ++k) slope[k] = slope[focus[k]];
  T* room = scratch<T, struct RowsInFocus>(size * width);
  rows_.assign(size, nullptr);
  const auto row_of = [&](Index k) {
    if (rows_[k]) return rows_[k];
    T* const row = std::exchange(room, room + width);
    const T* const whole = gram_.row(focus[k]);
    for (Index l = 0; l < size; ++l) row[l] = whole[focus[l]];
    std::fill(row + size, row + width, T{0});
    return rows_[k] = row;
  };
  return repeat([&, axpy = kernels<T>().axpy] {
    T largest = 0;
    for (Index k = 0; k < size; ++k) {
      const T move = std::max(slope[k], -x[focus[k]]);
      if (move == 0) continue;
      x[focus[k]] += move;
      axpy(width, -move, row_of(k), slope);
      largest = std::max(largest, std::abs(move));
    }
    return largest;
  });
}

template void subtract_product(MatrixView<const double>, const double*, double*);
template class CoordinateDescent<float>;
template class CoordinateDescent<double>;

}  // namespace hottopixx
