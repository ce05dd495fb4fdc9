// The errors of a regression on chosen columns, for samples that it has not seen.
#pragma once

#include "methods/separable/selector/table.hpp"

namespace hottopixx {

struct Fold {
  Indices train, test;
};

/// The inverse Cholesky factor of the Gram matrix with that ridge.
Matrix<double> whitening(MatrixView<const double> gram, double ridge);

/// Sums over folds, each of which has its own choice of columns.
class HeldOutSamples {
 public:
  /// `responses` may be the data itself, whose chosen columns then have no error.
  HeldOutSamples(Run& run, Table& data, Table& responses, Index count);

  void add(const Fold& fold, std::span<const Index> picks);

  /// The one with the least error so far, for all the picks.
  double ridge() const;

  /// Entry k is for the first k + 1 picks, over the error of the training rows' means.
  std::vector<double> errors() const;

 private:
  struct Products;

  void add_by_ridge(const Products& products, std::span<const Index> own);
  void add_by_count(const Products& products, std::span<const Index> own,
                    std::span<const double> energies);

  Run& run_;
  Table &data_, &responses_;
  std::vector<double> ridges_;
  std::vector<double> by_ridge_;  // Less a constant.
  std::vector<double> by_count_;  // From no picks up.
  Index folds_ = 0;
};

}  // namespace hottopixx
