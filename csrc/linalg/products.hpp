// Matrix products on a run's threads. All add to their output, whose rows are contiguous.
#pragma once

#include <span>

#include "data/blocks.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

/// c += alpha * a * b
template <class T>
void add_product(Run& run, std::type_identity_t<T> alpha, Input<T> a, Input<T> b, MatrixView<T> c);

/// a * a', in about half the time of a general product if that is large.
Matrix<double> times_own_transpose(Run& run, MatrixView<const double> a);

/// c += x * b
template <class T>
void add_product(Run& run, const Block<T>& x, Input<T> b, MatrixView<T> c);

/// c += x' * b
template <class T>
void add_transposed_product(Run& run, const Block<T>& x, Input<T> b, MatrixView<T> c);

/// c += w' * x for sparse w and x. It touches only pairs of entries within a sample.
template <class S, class T, class I>
void add_cross_product(Run& run, SparseView<S, std::int32_t> w, SparseView<T, I> x,
                       MatrixView<S> c);

/// products += X[:, columns]' * X[:, features], in double precision. No `features` stands for all;
/// otherwise `columns` must be the first of them.
template <class T>
void add_gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                   std::span<const Index> features, MatrixView<double> products);

/// products += X[:, columns]' * X, in half the time for float: each block's products are summed in
/// the data's own precision. That serves where noise hides the rounding.
template <class T>
void add_rough_gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                         MatrixView<double> products);

}  // namespace hottopixx
