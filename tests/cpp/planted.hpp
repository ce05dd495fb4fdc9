// Data whose answer is known.
#pragma once

#include "check.hpp"
#include "data/factor.hpp"
#include "hottopixx/nmf.hpp"
#include "hottopixx/separable.hpp"
#include "hottopixx/topics.hpp"

namespace hottopixx {

/// The matrix has rank three, with its first three columns for anchors.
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

/// The data is `low_rank`.
template <class T>
void fit_the_streamed_families(const BlockSource<T>& blocks) {
  check::near(fit_hottopixx(blocks, {.n_components = 3, .max_iter = 20}).relative_error, 0, 2e-3);
  check::near(fit_spa(blocks, {.n_components = 3}).relative_error, 0, 2e-3);
  check::near(fit_nmf(blocks, {.n_components = 3}).relative_error, 0, 1e-2);
  check::near(fit_nmf(blocks, {.n_components = 3, .beta_loss = 0.5, .max_iter = 60}).relative_error,
              0, 0.1);
  check::near(fit_topics(blocks, {.n_components = 3, .refine = true, .max_iter = 3}).relative_error,
              0, 0.15);
}

}  // namespace hottopixx
