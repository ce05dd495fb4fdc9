#include "linalg/tracked_svd.hpp"

#include "data/blocks.hpp"
#include "linalg/subspace.hpp"

namespace hottopixx {

template <class T>
TrackedSvd<T>::TrackedSvd(Run& run, Index rows, Index cols, Index size,
                          const Observations<T>* observed)
    : run_(run), observed_(observed), factors_{Factor<T>(rows, 0), Factor<T>(cols, 0)} {
  resize(size);
}

template <class T>
void TrackedSvd<T>::resize(Index size) {
  const Index before = std::ssize(values_);
  if (size > before && observed_) observed_->check_memory(run_, size);
  for (Factor<T>& factor : factors_) factor = copy_of(factor, size);
  values_.resize(size);
  if (size <= before) return;

  Factor<T>& right = factors_[by_column];
  Factor<T> fresh = random_factor<T>(run_.get().random(), right.rows, size - before, -1, 1);
  add_product<T>(run_, -1, right, cross_gram<T>(run_, right, fresh), fresh);
  copy_entries(orthonormalized(run_, fresh), right.slice_cols({before, size}));
}

template <class T>
void TrackedSvd<T>::update(double kept, double step, const Product& product,
                           const std::function<void(std::span<double>)>& map) {
  const auto& [left, right] = factors_;
  const Index size = left.cols;
  // With Z the new matrix: Q spans Z V, and the SVD of the small Q'Z gives the rest.
  Factor<T> image = product(by_row, right);
  blend(run_, image, step, left, kept);
  const auto [q, projected] = subspace_step(run_, image, [&](const Factor<T>& basis) {
    Factor<T> sum = product(by_column, basis);
    scale_entries(run_, sum, step);
    if (kept != 0) {
      add_product<T>(run_, static_cast<T>(kept), factors_[by_column],
                     cross_gram<T>(run_, factors_[by_row], basis), sum);
    }
    return sum;
  });
  const Eigenpairs pairs = eigenpairs(exact_gram(run_, projected));
  // The eigenvalues are squares, and one this far below the first gives no usable direction.
  const double least =
      std::max(pairs.values[0] * std::pow(16 * std::numeric_limits<T>::epsilon(), 1.5), 1e-30);
  std::vector<double> found(size);
  for (Index k = 0; k < size; ++k) found[k] = std::sqrt(std::max(pairs.values[k], least));
  for (Index k = 0; k < size; ++k) values_[k] = pairs.values[k] > least ? found[k] : 0;
  map(values_);

  Matrix<double> for_left(size, size), for_right(size, size);
  for (Index l = 0; l < size; ++l) {
    for (Index k = 0; k < size; ++k) {
      for_left(l, k) = pairs.vectors(l, k) * values_[k];
      for_right(l, k) = pairs.vectors(l, k) / found[k];
    }
  }
  factors_ = {mixed(run_, q, for_left), mixed(run_, projected, for_right)};
}

template <class T>
double TrackedSvd<T>::align_with(const Product& product, int steps) {
  double norm = 0;
  for (int step = 0; step < steps; ++step) {
    update(0, 1, product, [&](std::span<double> values) {
      norm = values[0];
      std::ranges::fill(values, 0);
    });
  }
  return norm;
}

template <class T>
void TrackedSvd<T>::suit_width(Index most_rank, Index rank) {
  constexpr Index spare =
      6;  // More directions find a rising rank sooner, and make each step costlier.
  const Index size = std::ssize(values_);
  const Index widest =
      std::min({most_rank + spare, factors_[by_row].rows, factors_[by_column].rows});
  // With no direction to spare, there is no telling how many are missing.
  const Index wanted = std::min(widest, rank + (rank < size ? spare : std::max(spare, rank / 2)));
  if (wanted > size + spare / 2 || wanted < size - spare - size / 4 ||
      (wanted > size && wanted == widest))
    resize(wanted);
}

template <class T>
void TrackedSvd<T>::assign(const FactorPair<T>& pair) {
  const auto product = [&](Side side, const Factor<T>& with) {
    Factor<T> image(pair[side].rows, with.cols);
    add_product<T>(run_, 1, pair[side], cross_gram<T>(run_, pair[other(side)], with), image);
    return image;
  };
  const Index size = std::ssize(values_);
  resize(pair[by_row].cols);  // Spare directions would have images that are rounding error.
  update(0, 1, product, [](std::span<double>) {});
  resize(size);
}

template <class T>
void TrackedSvd<T>::set_rows(std::span<const double> row) {
  resize(1);
  auto& [left, right] = factors_;
  const double norm = std::sqrt(std::inner_product(row.begin(), row.end(), row.begin(), 0.0));
  for (Index i = 0; i < left.rows; ++i) left(i, 0) = static_cast<T>(norm);
  for (Index j = 0; j < right.rows; ++j)
    right(j, 0) = static_cast<T>(norm > 0 ? row[j] / norm : 1 / std::sqrt(right.rows));
  values_[0] = norm * std::sqrt(left.rows);
}

template <class T>
void TrackedSvd<T>::add_times(Side side, double scale, const Factor<T>& with,
                              Factor<T>& sum) const {
  const Range used = {0, rank()};
  add_product<T>(run_, static_cast<T>(scale), factors_[side].slice_cols(used),
                 cross_gram<T>(run_, factors_[other(side)].slice_cols(used), with), sum);
}

template <class T>
FactorPair<T> TrackedSvd<T>::balanced(Index fewest) const {
  const Index kept = std::max(rank(), fewest);
  FactorPair<T> pair = {copy_of(factors_[by_row], kept), copy_of(factors_[by_column], kept)};
  for (Index k = 0; k < std::min<Index>(kept, std::ssize(values_)); ++k) {
    const auto root = static_cast<T>(std::sqrt(values_[k]));
    for (Index i = 0; i < pair[by_row].rows && root > 0; ++i) pair[by_row](i, k) /= root;
    for (Index j = 0; j < pair[by_column].rows; ++j) pair[by_column](j, k) *= root;
  }
  return pair;
}

template class TrackedSvd<float>;
template class TrackedSvd<double>;

}  // namespace hottopixx
