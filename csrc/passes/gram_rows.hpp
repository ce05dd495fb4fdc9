// Rows of the features' Gram matrix.
#pragma once

#include "linalg/products.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

template <class T>
struct MeasureGramRows {
  static constexpr std::string_view name = "gram";
  static constexpr bool has_state = false;

  std::span<const Index> columns;
  std::span<const Index> features = {};  ///< None stands for all. Otherwise `columns` come first.
  bool is_rough = false;                 ///< See `add_rough_gram_rows`, which takes all features.

  auto request() { return std::tie(columns, features, is_rough); }
  void run(Part<T>& part, Matrix<double>& products) const {
    part.check_features(columns);
    part.check_features(features);
    require(features.empty() || (!is_rough && columns.size() <= features.size()),
            "the request's features do not suit its columns");
    is_rough ? add_rough_gram_rows(part.run, part.data, columns, products)
             : add_gram_rows(part.run, part.data, columns, features, products);
  }
  Matrix<double> blank(Index all) const {
    return {std::ssize(columns), features.empty() ? all : std::ssize(features)};
  }
  auto sums(Matrix<double>& products) const { return std::tie(products); }
};

/// X[:, columns]' * X[:, features] in double precision, from one pass.
template <class T>
Matrix<double> gram_rows(Run& run, const BlockSource<T>& data, std::span<const Index> columns,
                         std::span<const Index> features = {}, bool is_rough = false) {
  return Executor(run, data)(MeasureGramRows<T>{columns, features, is_rough});
}

}  // namespace hottopixx
