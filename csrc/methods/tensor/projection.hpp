// The product that Tucker's model needs: a tensor times all but one of the factors' transposes.
#pragma once

#include "methods/tensor/small_tensor.hpp"

namespace hottopixx {

using Factors = std::vector<Factor<double>>;

struct Projected {
  Indices modes;  ///< The one that is left, and then the others as they run along a row.
  MatrixView<const double> rows;

  /// The tensor times all the transposes, given the last factor too.
  SmallTensor core(Run& run, const Factors& factors) const;
};

/// A tensor at unit norm, ready for such products.
class TensorProjection {
 public:
  virtual ~TensorProjection() = default;

  /// It is valid until the next call.
  virtual Projected project(Index mode, const Factors& factors) = 0;

  /// Gives the gaps the model's values, and `gap_energy` their energy.
  virtual void fill_gaps(const SmallTensor& core, const Factors& factors) = 0;

  /// The squared error on the observed entries, summed directly where that is affordable.
  virtual std::optional<double> squared_error(const SmallTensor&, const Factors&) { return {}; }

  bool is_rough = false;  ///< These are as in `Contraction`.
  double scale = 1, energy = 0, gap_energy = 0, work = 0;
  Index missing = 0;
};

std::unique_ptr<TensorProjection> projection_of(Run& run, const Tensor& tensor);

/// A cheap stand-in for a large, dense and whole tensor, which suits those ranks. Otherwise null.
std::unique_ptr<TensorProjection> compressed(Run& run, TensorProjection& whole,
                                             const Tensor& tensor, const Shape& ranks);

}  // namespace hottopixx
