// Matrix products on a run's threads. All add to their output, whose rows are contiguous.
#pragma once

#include <span>

#include "core/run.hpp"

namespace hottopixx {

/// Keeps an argument out of deduction, so that a matrix may convert to a constant view.
template <class T>
using Input = std::type_identity_t<MatrixView<const T>>;

/// c += alpha * a * b
template <class T>
void add_product(Run& run, std::type_identity_t<T> alpha, Input<T> a, Input<T> b, MatrixView<T> c);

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

/// X[:, columns]' * X[:, features] in double precision, from one pass. With no `features`, all;
/// otherwise `columns` must be the first of them.
template <class T>
Matrix<double> gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                         std::span<const Index> features = {});

/// X[:, columns]' * X in half the time for float: each block's products are summed in the data's
/// own precision. That serves where noise hides the rounding. It takes no workers.
template <class T>
Matrix<double> rough_gram_rows(Run& run, const BlockSource<T>& data,
                               std::span<const Index> columns);

}  // namespace hottopixx
