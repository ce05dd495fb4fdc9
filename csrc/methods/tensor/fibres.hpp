// A sparse tensor as compressed fibres, listed once for each mode, so that a task owns its rows.
#pragma once

#include <functional>
#include <optional>

#include "kernels/kernels.hpp"
#include "methods/tensor/contraction.hpp"

namespace hottopixx {

/// The entries in order of one mode's index, and then of the others' from the shortest side up.
class FibreList {
 public:
  /// An entry while it is being sorted.
  struct Item {
    std::uint64_t key;
    double value;
  };

  FibreList(Run& run, const Tensor& tensor, Index mode, Buffer<Item>& room);

  /// The other modes, as a fibre has them. Its entries differ in the last.
  const Indices& others() const { return others_; }

  /// The norm of the values that are no gaps, and the number of gaps.
  std::pair<double, Index> measure() const;

  /// Gives each gap the value `at(its indices)`. At first they are NaN.
  void fill_gaps(const std::function<double(const std::int32_t*)>& at);

  /// Each row of `out` becomes the sum of what `add(fibres, sum)` adds to zeros, over the parts of
  /// its slice. The rows of all factors must be equally far apart, or `add` must not mind.
  void reduce(Run& run, std::span<const MatrixView<double>> factors, MatrixView<double> out,
              const std::function<void(const Fibres<double>&, double*)>& add) const;

 private:
  static constexpr Index batch_entries = 1 << 14;

  /// A slice, or a part of a long one. Its later parts are summed into rows of their own.
  struct Piece {
    Index row, extra_row;
    Index first_head, first_entry, fibres;
  };
  struct Batch {
    std::vector<Piece> pieces;
    std::vector<std::int32_t> heads, leaves;
    std::vector<double> values;
    Indices gaps;
    std::vector<std::int32_t> gap_places;
    double largest = 0, squares = 0;  // The latter is of the values over the former.
  };
  struct Task {
    Index batch;
    Range pieces;
  };

  template <class Keys>
  void list(Run& run, const Tensor& tensor, const Keys& keys, Buffer<Item>& room);
  template <class Keys>
  void list_slice(const Keys& keys, Index row, std::span<Item> items, Batch& batch) const;
  void plan_tasks();

  Index mode_;
  Indices others_;
  std::vector<Batch> batches_;
  std::vector<Task> tasks_;
  Indices continued_;  // The row of each piece that continues a slice.
};

/// The lists of one mode, or of all for -1. It throws at an index out of range or an infinite
/// value.
struct FibreLists {
  FibreLists(Run& run, const Tensor& tensor, Index only_mode = -1);

  Shape shape;
  std::vector<std::optional<FibreList>> by_mode;
  Index stored;
  double norm = 0;
  Index missing = 0;
};

/// Calls `visit(the fibre's indices in the middle modes, its entries)` on each.
template <class Visit>
void for_fibres(const Fibres<double>& fibres, Visit visit) {
  const std::int32_t* head = fibres.heads;
  for (Index f = 0, e = 0; f < fibres.count; ++f, head += fibres.middles + 1) {
    const Index first = std::exchange(e, e + head[fibres.middles]);
    visit(head, Range{first, e});
  }
}

}  // namespace hottopixx
