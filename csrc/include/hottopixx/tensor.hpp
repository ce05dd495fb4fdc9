// Tensors of any order, and their products. The conventions are TensorLy's: in a dense tensor, an
// unfolding and a Khatri-Rao product alike, the last index runs fastest.
#pragma once

#include <memory>
#include <span>
#include <variant>
#include <vector>

#include "hottopixx/run.hpp"

namespace hottopixx {

using Shape = std::vector<Index>;
using ValueArray = std::variant<const float*, const double*>;
using IndexArray = std::variant<const std::int32_t*, const std::int64_t*>;

/// A view of entries that someone else owns. What a sparse tensor does not store is zero, and its
/// entries that share a place are summed.
struct Tensor {
  Shape shape;
  ValueArray values;
  std::vector<IndexArray> indices = {};  ///< One array per mode if it is sparse, and else none.
  Index stored = 0;                      ///< The length of those arrays.
};

/// The unfolding along `mode` times the Khatri-Rao product of the other modes' factors, without
/// forming either. It sums in double precision. The factor of `mode` is not read.
Matrix<double> mttkrp(const Tensor& tensor, std::span<const MatrixView<const double>> factors,
                      Index mode, const RunOptions& run = {});

struct FibreLists;

/// A copy of a sparse tensor, with its fibres listed for every mode. Listing costs more than a
/// product, so this repays itself from the second on. Threads may share it.
class ListedFibres {
 public:
  explicit ListedFibres(const Tensor& tensor, const RunOptions& run = {});

 private:
  friend Matrix<double> mttkrp(const ListedFibres&, std::span<const MatrixView<const double>>,
                               Index, const RunOptions&);
  std::shared_ptr<FibreLists> lists_;
};

Matrix<double> mttkrp(const ListedFibres& tensor, std::span<const MatrixView<const double>> factors,
                      Index mode, const RunOptions& run = {});

/// The tensor times each factor's transpose along its mode: a dense tensor whose sides are the
/// factors' columns. It sums in double precision.
Buffer<double> project_tensor(const Tensor& tensor,
                              std::span<const MatrixView<const double>> factors,
                              const RunOptions& run = {});

/// What a fit may do with the factor of one mode.
struct ModeRule {
  bool is_nonnegative = true;
  MatrixView<const double> fixed = {};  ///< If it is given, it is the factor.
};

/// In what follows, `T` is float or double, and a dense tensor is its entries and its shape.
template <class T>
Matrix<T> khatri_rao(std::span<const MatrixView<const T>> factors, const RunOptions& run = {});

template <class T>
Matrix<T> unfold(const T* tensor, const Shape& shape, Index mode, const RunOptions& run = {});

/// The tensor whose side along `mode` is the matrix's rows instead of its columns.
template <class T>
Buffer<T> mode_product(const T* tensor, const Shape& shape, MatrixView<const T> matrix, Index mode,
                       const RunOptions& run = {});

/// The weighted sum of the outer products of the factors' columns. No weights are ones.
template <class T>
Buffer<T> cp_to_tensor(std::span<const T> weights, std::span<const MatrixView<const T>> factors,
                       const RunOptions& run = {});

/// The core, whose sides are the factors' columns, times each factor along its mode.
template <class T>
Buffer<T> tucker_to_tensor(const T* core, std::span<const MatrixView<const T>> factors,
                           const RunOptions& run = {});

}  // namespace hottopixx
