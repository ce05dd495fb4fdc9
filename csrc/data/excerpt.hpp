// A copy of chosen rows and columns of blocks.
#pragma once

#include <span>
#include <vector>

#include "data/ranking.hpp"
#include "runtime/run.hpp"

namespace hottopixx {

enum class Form { dense, sparse };

template <class T>
Form form_of(const Block<T>& block) {
  return is_dense(block) ? Form::dense : Form::sparse;
}

/// It is itself a source, of one block.
template <class T>
class Excerpt final : public BlockSource<T> {
 public:
  /// Its column k will be column `columns[k]` of blocks that have `features` columns, times
  /// `scales[k]` if there are scales.
  Excerpt(Index features, std::span<const Index> columns, std::vector<double> scales = {});

  /// Empties it. `entries` is a guess at how many it will come to store.
  void reset(Form form, Index entries = 0);

  /// Adds the given rows of a block. The sparse form stores no zeros.
  template <class U>
  void append(Run& run, const Block<U>& block, std::span<const Index> rows);

  /// Adds all rows of a block.
  template <class U>
  void append(Run& run, const Block<U>& block);

  /// Replaces it with all rows of a block, in the block's own form.
  template <class U>
  void assign(Run& run, const Block<U>& block) {
    reset(form_of(block));
    append(run, block);
  }

  /// Replaces its rows with those that an excerpt of the same columns and scales has made.
  void adopt(Run& run, const Block<T>& rows);

  /// Orders each sparse row by column, so that sums along it do not depend on the input's order.
  void sort_rows(Run& run);

  void scale_columns(Run& run, std::span<const double> factors);

  std::span<const Index> columns() const { return columns_; }
  std::span<const double> scales() const { return scales_; }

  MatrixView<const T> dense() const { return {stored_.values.data(), rows_, features()}; }
  SparseView<T, std::int32_t> sparse() const {
    return {stored_.offsets.data(), stored_.indices.data(), stored_.values.data(), rows_,
            features()};
  }
  Block<T> block() const { return form_ == Form::dense ? Block<T>(dense()) : Block<T>(sparse()); }

  Index samples() const override { return rows_; }
  Index features() const override { return std::ssize(columns_); }
  Index block_count() const override { return 1; }
  Block<T> read(Index, BlockBuffer<T>&, int) const override { return block(); }

 private:
  struct Entry {
    std::int32_t column;
    T value;
  };

  /// The nonzero entries that it takes from some rows, in the thread's own room. `ends[i]` becomes
  /// their number up to the end of `row_at(i)`.
  template <class U, class RowAt>
  std::span<const Entry> list_entries(const MatrixView<const U>& x, Range rows, RowAt row_at,
                                      std::int32_t* ends) const;
  template <class U, class I, class RowAt>
  std::span<const Entry> list_entries(const SparseView<U, I>& x, Range rows, RowAt row_at,
                                      std::int32_t* ends) const;

  /// Adds rows `row_at(0)` to `row_at(count - 1)` of a block.
  template <class U, class RowAt>
  void append_rows(Run& run, const Block<U>& block, Index count, RowAt row_at);
  template <class U, class RowAt>
  void append_dense(Run& run, const Block<U>& block, Index count, RowAt row_at);

  /// Each task lists its rows' entries apart, and then moves them to where they belong.
  template <class View, class RowAt>
  void append_listed(Run& run, const View& x, Index count, Index tasks, RowAt row_at);

  /// With all the columns, it is known beforehand where they belong.
  template <class U, class I, class RowAt>
  void append_whole(Run& run, const SparseView<U, I>& x, Index count, Index tasks, RowAt row_at);

  /// For further parts of so many entries. Returns where each starts, and where the last ends.
  Indices make_room(std::span<const Index> sizes);

  std::vector<Index> columns_;
  std::vector<std::int32_t> places_;     // The inverse of columns_, with -1 for those left out.
  std::vector<std::uint8_t> is_chosen_;  // The same in less room, which a core's cache holds.
  std::vector<double> scales_;
  bool takes_all_;
  Form form_ = Form::dense;
  Index rows_ = 0;
  BlockBuffer<T> stored_;
  std::vector<std::vector<Entry>> lists_;  // Workspace, one per task.
};

}  // namespace hottopixx
