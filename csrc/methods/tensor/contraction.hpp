// The product that every CP solver spends its time on: the MTTKRP.
#pragma once

#include "hottopixx/tensor.hpp"
#include "linalg/factor_algebra.hpp"

namespace hottopixx {

struct FibreLists;

/// A factor per mode, stacked so that all of them are one vector too.
class ModeFactors : public Factor<double> {
 public:
  ModeFactors(const Shape& shape, Index rank);

  Index order() const { return std::ssize(modes); }
  Range rows_of(Index mode) const {
    const Index first = (modes[mode].data - data) / row_stride;
    return {first, first + modes[mode].rows};
  }
  std::span<double> entries() { return {data, data + rows * row_stride}; }
  std::span<const double> entries() const { return {data, data + rows * row_stride}; }
  void assign(const ModeFactors& other) { std::ranges::copy(other.entries(), data); }

  std::vector<MatrixView<double>> modes;
};

/// A tensor, ready for products. Its gaps stand for the values that the factors give them, which
/// makes the gradient and the objective those of the observed entries alone.
class Contraction {
 public:
  virtual ~Contraction() = default;

  /// Sets `out` to the MTTKRP of `scale` times the tensor. It may reuse work from the mode before,
  /// if it was called for that last, so meanwhile only that mode's factor may have changed.
  virtual void product(Index mode, const ModeFactors& factors, MatrixView<double> out) = 0;

  /// The squared error on the observed entries, summed directly where that is affordable.
  virtual std::optional<double> squared_error(const ModeFactors&) { return {}; }

  /// Null for a dense tensor.
  virtual FibreLists* fibres() { return nullptr; }

  bool is_rough = false;  ///< A dense tensor of floats may be multiplied in its own precision.
  double scale = 1;       ///< To begin with, that which gives the observed entries unit norm.
  double energy = 0;      ///< Of those entries at that scale: one, or zero.
  double gap_energy = 0;  ///< Of the values in the gaps, as of the last product.
  double work = 0;        ///< The entries of a dense tensor whose product would cost as much.
  Index missing = 0;
};

/// It throws at an infinite value, and names its place.
std::unique_ptr<Contraction> dense_contraction(Run& run, const Tensor& tensor);

std::unique_ptr<Contraction> sparse_contraction(Run& run, std::shared_ptr<FibreLists> lists);

/// Ready for one mode, or for all if that is -1.
std::unique_ptr<Contraction> contraction_of(Run& run, const Tensor& tensor, Index only_mode = -1);

/// The product of the sides in a range of modes.
Index volume(const Shape& shape, Range modes);

/// The mode that splits a shape into the two most even halves, as the first of the second.
Index even_split(const Shape& shape);

void check_sides(const Shape& shape);

Shape place_of(const Tensor& tensor, Index entry);
std::string spelled(const Shape& place);
[[noreturn]] void refuse_entry(const Shape& place, double value);

/// Single precision rounds half the squared error of a unit tensor by about 1e-8. True if the
/// stopping rule can still see its own changes through that.
inline bool bears_single_precision(double objective, double tol) {
  constexpr double rounding = 1e-8, usual_tol = 1e-5;
  return (tol > 0 ? tol : usual_tol) * std::pow(2 * objective, 0.75) > rounding;
}

/// A dense tensor, read as three modes, of which the middle one is to be summed over.
struct Slabs {
  ValueArray values;
  Index before, side, after;
};

/// `out`, with a row for each pair of the outer indices, becomes `scale` times the sums over the
/// middle index with the factor's rows. Any padding of `out` stays as it is.
void contract_middle(Run& run, const Slabs& slabs, MatrixView<const double> factor, double scale,
                     bool is_rough, MatrixView<double> out);

/// `scale` times the Khatri-Rao product of some factors, which is one row if there are none.
template <class T>
MatrixView<T> khatri_rao_in(Run& run, Buffer<T>& room, std::span<const MatrixView<T>> factors,
                            Index rank, double scale = 1);

}  // namespace hottopixx
