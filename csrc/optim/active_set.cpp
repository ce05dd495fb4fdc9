#include "optim/active_set.hpp"

#include <cmath>
#include <tuple>

#include "kernels/kernels.hpp"

namespace hottopixx {

ActiveSet::ActiveSet(MatrixView<const double> gram)
    : gram_(gram),
      lower_(std::min(gram.rows, first_capacity), std::min(gram.rows, first_capacity)),
      solved_(gram.rows),
      slope_(gram.rows),
      work_(gram.rows),
      sines_(gram.rows),
      rows_(gram.rows) {}

void ActiveSet::take_up(const double* b, double* x) {
  constexpr double rounding = 1e-13;  // A slope below this share of b is no reason to move.
  b_ = b;
  x_ = x;
  support_.clear();
  in_view_ = gram_.rows;
  tolerance_ = 0;
  for (Index j = 0; j < gram_.rows; ++j)
    tolerance_ = std::max(tolerance_, rounding * std::abs(b[j]));
}

void ActiveSet::start(const double* b, double* x, Index count) {
  take_up(b, x);
  in_view_ = count;
  for (Index j = 0; j < count; ++j) {
    if (x[j] > 0 && !append(j)) x[j] = 0;
  }
  descend_to_face_minimum();
}

void ActiveSet::optimize(Index count) {
  constexpr Index stride = 48;  // Of the view, in whole strips of the kernel.
  if (count > in_view_)
    update_slope(std::exchange(in_view_, std::min(gram_.rows, (count / stride + 1) * stride)));
  // The method is finite in exact arithmetic. The bound is for rounding errors.
  for (Index changes = 0; changes < 4 * count + 8; ++changes) {
    const Index j = std::max_element(slope_.begin(), slope_.begin() + count) - slope_.begin();
    if (!(slope_[j] > tolerance_)) return;
    if (append(j)) descend_to_face_minimum();
    slope_[j] = 0;
  }
}

bool ActiveSet::exchange(const double* b, double* x) {
  constexpr int most_steps = 8;  // Steps that go on for longer are usually cycling.
  const Index n = gram_.rows;
  take_up(b, x);
  for (Index j = 0; j < n; ++j) {
    if (x[j] > 0) support_.push_back(j);
  }
  update_slope();
  support_.clear();
  for (int step = 0; step < most_steps; ++step) {
    // The factor is kept up to the first coordinate that leaves.
    support_.erase(std::ranges::find_if(support_, [&](Index j) { return x[j] <= 0; }),
                   support_.end());
    for (const Index j : support_) x[j] = 0;
    for (Index j = 0; j < n; ++j) {
      if (std::exchange(x[j], 0) > 0 || slope_[j] > tolerance_) append(j);
    }
    const Index size = std::ssize(support_);
    std::copy_n(solved_.data(), size, work_.data());
    kernels<double>().solve_upper(size, lower_.data, lower_.row_stride, work_.data());
    for (Index k = 0; k < size; ++k) x[support_[k]] = work_[k];
    update_slope();
    if (*std::min_element(x, x + n) >= 0 && std::ranges::max(slope_) <= tolerance_) return true;
  }
  kernels<double>().clip(n, HUGE_VAL, x);
  return false;
}

void ActiveSet::solve_unconstrained(const double* b, double* x) {
  b_ = b;
  support_.clear();
  for (Index j = 0; j < gram_.rows; ++j) append(j);
  kernels<double>().solve_upper(std::ssize(support_), lower_.data, lower_.row_stride,
                                solved_.data());
  std::fill_n(x, gram_.rows, 0.0);
  for (std::size_t k = 0; k < support_.size(); ++k) x[support_[k]] = solved_[k];
}

double ActiveSet::explained() const {
  return kernels<double>().dot(std::ssize(support_), solved_.data(), solved_.data());
}

bool ActiveSet::append(Index coordinate) {
  constexpr double dependent = 1e-14;  // A smaller pivot is rounding error.
  const auto& kernel = kernels<double>();
  const Index size = std::ssize(support_);
  if (size == gram_.rows) return false;
  if (size == lower_.rows) {
    const Index capacity = std::min(gram_.rows, 2 * size + 8);
    Matrix<double> larger(capacity, capacity);
    for (Index i = 0; i < size; ++i) std::copy_n(lower_.row(i), i + 1, larger.row(i));
    lower_ = std::move(larger);
  }
  double* const row = lower_.row(size);
  for (Index k = 0; k < size; ++k) row[k] = gram_(coordinate, support_[k]);
  kernel.solve_lower(size, lower_.data, lower_.row_stride, row);
  const double pivot = 1 - kernel.dot(size, row, row);
  if (!(pivot > dependent)) return false;
  row[size] = 1 / std::sqrt(pivot);
  solved_[size] = (b_[coordinate] - kernel.dot(size, row, solved_.data())) * row[size];
  support_.push_back(coordinate);
  return true;
}

void ActiveSet::remove(Index place) {
  x_[support_[place]] = 0;
  support_.erase(support_.begin() + place);
  // The rows below move up, each with one entry past the diagonal. Givens rotations clear those.
  const Index size = std::ssize(support_);
  double* const cosines = work_.data();
  const auto rotate = [&](const double* from, double* to, Index last) {
    double carried = from[place];
    for (Index k = place; k < last; ++k) {
      const double next = from[k + 1];
      to[k] = cosines[k] * carried + sines_[k] * next;
      carried = cosines[k] * next - sines_[k] * carried;
    }
    return carried;
  };
  for (Index i = place; i < size; ++i) {
    const double* below = lower_.row(i + 1);
    std::copy_n(below, place, lower_.row(i));
    const double kept = rotate(below, lower_.row(i), i), cleared = 1 / below[i + 1];
    const double inverse_norm = 1 / std::sqrt(kept * kept + cleared * cleared);
    cosines[i] = kept * inverse_norm;
    sines_[i] = cleared * inverse_norm;
    lower_(i, i) = inverse_norm;
  }
  rotate(solved_.data(), solved_.data(), size);
}

void ActiveSet::descend_to_face_minimum() {
  const auto& kernel = kernels<double>();
  for (;;) {
    const Index size = std::ssize(support_);
    double* const minimum = work_.data();
    std::copy_n(solved_.data(), size, minimum);
    kernel.solve_upper(size, lower_.data, lower_.row_stride, minimum);

    double reach = 1;
    Index blocking = -1;
    for (Index k = 0; k < size; ++k) {
      if (minimum[k] > 0) continue;
      const double x = x_[support_[k]], share = x > 0 ? x / (x - minimum[k]) : 0;
      if (share <= reach) std::tie(reach, blocking) = std::pair(share, k);
    }
    for (Index k = 0; k < size; ++k) {
      double& x = x_[support_[k]];
      x = blocking < 0 ? minimum[k] : std::max(0.0, x + reach * (minimum[k] - x));
    }
    if (blocking < 0) break;
    remove(blocking);
  }
  update_slope();
}

void ActiveSet::update_slope(Index from) {
  const Index size = std::ssize(support_);
  for (Index k = 0; k < size; ++k) {
    work_[k] = -x_[support_[k]];
    rows_[k] = gram_.row(support_[k]) + from;
  }
  std::copy(b_ + from, b_ + in_view_, slope_.data() + from);
  kernels<double>().combine(in_view_ - from, size, work_.data(), rows_.data(),
                            slope_.data() + from);
  for (const Index j : support_) slope_[j] = 0;
}

}  // namespace hottopixx
