// Cutting the samples into the mini-batches of online NMF.
#pragma once

#include "methods/nmf/problem.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {

template <class T>
class Batch final : public BlockSource<T> {
 public:
  Batch(Block<T> block, Index features) : block_(block), features_(features) {}

  Index samples() const override { return row_count(block_); }
  Index features() const override { return features_; }
  Index block_count() const override { return 1; }
  Block<T> read(Index, BlockBuffer<T>&, int) const override { return block_; }

 private:
  Block<T> block_;
  Index features_;
};

/// A sparse batch lacks most features. This leaves those out, and lists the others.
template <class T>
class UsedFeatures {
 public:
  Batch<T> of(const Block<T>& block, Index features) {
    listed.clear();
    constexpr Index few = 1 << 12;  // Leaving some of these out would save nothing.
    places_.assign(features, is_dense(block) || features <= few);
    return visit_block(
        block, [&](const auto&) { return number(), Batch<T>(block, features); },
        [&](const auto& x) {
          const auto [first, end] = x.entries();
          for (Index e = first; e < end; ++e) places_[x.indices[e]] = 1;
          places_[0] = 1;  // A batch of zeros has one too.
          number();
          std::int32_t *const indices = room_.indices.reserve(end - first),
                              *const offsets = room_.offsets.reserve(x.rows + 1);
          for (Index e = first; e < end; ++e) indices[e - first] = places_[x.indices[e]];
          for (Index i = 0; i <= x.rows; ++i)
            offsets[i] = static_cast<std::int32_t>(x.offsets[i] - first);
          const Index used = std::ssize(listed);
          return Batch<T>(
              SparseView<T, std::int32_t>{offsets, indices, x.values + first, x.rows, used}, used);
        });
  }

  Indices listed;

 private:
  void number() {
    listed.resize(places_.size());
    std::int32_t count = 0;
    for (Index j = 0; j < std::ssize(places_); ++j) {
      listed[count] = j;
      count += std::exchange(places_[j], count);
    }
    listed.resize(count);
  }

  std::vector<std::int32_t> places_;
  BlockBuffer<T> room_;
};

/// Batches of an even size, which are the same on every pass. Data is often sorted by group, so
/// they are drawn at random from a pool of blocks: all that are in memory, or several that are
/// read.
template <class T>
class Batches {
 public:
  Batches(NmfProblem<T>& problem, Index most_samples)
      : problem_(problem), most_samples_(most_samples), seed_(problem.run.random().bits()) {
    std::vector<double> costs;
    for (Index b = 0; b < problem.data.block_count(); ++b) {
      BlockBuffer<T> buffer;
      const Block<T> block = problem.data.read(b, buffer, problem.run.threads());
      firsts_.push_back(firsts_.back() + row_count(block));
      const bool is_copied = buffer.values.size() + buffer.indices.size() > 0 || buffer.upstream;
      costs.push_back(is_copied * (sizeof(T) + 4.0) * static_cast<double>(stored_entries(block)));
    }
    constexpr double most_pooled = 1 << 27;
    const auto budget = static_cast<double>(problem.run.memory_bytes());
    const double room = budget > 0 ? std::min(most_pooled, budget / 4) : most_pooled;
    double held = 0;
    for (const Index b : problem.run.random().permutation(std::ssize(costs))) {
      if (pools_.empty() || held + costs[b] > room) pools_.emplace_back(), held = 0;
      pools_.back().push_back(b);
      held += costs[b];
    }
    if (pools_.size() > 1) excerpt_share_ = room / 2 / sum_of(costs);
  }

  /// The share of the samples in the excerpt, which is one if a single pool holds them all.
  double excerpt_share() const { return excerpt_share_; }

  /// Calls `visit(batch, room for its W)` on a draw from all blocks, until it returns true.
  template <class Visit>
  void for_excerpt(Visit visit) {
    Random& random = problem_.run.random();
    std::vector<BlockBuffer<T>> copies;
    std::vector<Block<T>> parts;
    for (Index b = 0; b < problem_.data.block_count(); ++b) {
      read({b});
      drawn_ = pooled_rows();
      std::erase_if(drawn_, [&](Row) { return random.uniform() >= excerpt_share_; });
      parts.push_back(gathered(copies.emplace_back()));
    }
    blocks_ = std::move(parts);
    deal(random, visit);
  }

  /// Calls `visit(batch, its rows of W)` on all the samples, until it returns true.
  template <class Visit>
  void for_each(Visit visit) {
    Random random(seed_);
    const MatrixView<T> w = problem_.passes.local.w;
    for (const Indices& pool : pools_) {
      read(pool);
      if (firsts_.size() == 2 && w.rows <= most_samples_) return void(visit(blocks_[0], w));
      const auto row_of_w = [&](Index i) {
        return w.row(firsts_[pool[drawn_[i].block]] + drawn_[i].row);
      };
      const auto with_w = [&](const Block<T>& batch, MatrixView<T> own) {
        for (Index i = 0; i < own.rows; ++i) std::copy_n(row_of_w(i), w.cols, own.row(i));
        const bool has_ended = visit(batch, own);
        for (Index i = 0; i < own.rows; ++i) std::copy_n(own.row(i), w.cols, row_of_w(i));
        return has_ended;
      };
      if (deal(random, with_w)) return;
    }
  }

 private:
  struct Row {
    std::int32_t block, row;  // The block's place is that in the pool.
  };

  void read(const Indices& pool) {
    buffers_.resize(pool.size());
    blocks_.clear();
    for (std::size_t b = 0; b < pool.size(); ++b)
      blocks_.push_back(problem_.data.read(pool[b], buffers_[b], problem_.run.threads()));
  }

  std::vector<Row> pooled_rows() const {
    std::vector<Row> rows;
    for (std::int32_t b = 0; b < std::ssize(blocks_); ++b) {
      for (std::int32_t i = 0; i < row_count(blocks_[b]); ++i) rows.push_back({b, i});
    }
    return rows;
  }

  /// Deals the pool's rows into batches. True if a visit ended that.
  template <class Visit>
  bool deal(Random& random, Visit visit) {
    const std::vector<Row> rows = pooled_rows();
    const Index samples = std::ssize(rows), count = ceil_div(samples, most_samples_);
    const Index rank = problem_.h.cols;
    Indices order = random.permutation(samples);
    for (Index k = 0; k < count; ++k) {
      const Range piece = Range{0, samples}.piece(k, count);
      std::sort(order.begin() + piece.begin, order.begin() + piece.end);
      drawn_.clear();
      for (Index i = piece.begin; i < piece.end; ++i) drawn_.push_back(rows[order[i]]);
      const MatrixView<T> w = {w_.reserve(piece.size() * rank), piece.size(), rank};
      if (visit(gathered(batch_), w)) return true;
    }
    return false;
  }

  /// The drawn rows as one block, which is sparse if any in the pool is.
  Block<T> gathered(BlockBuffer<T>& room) const {
    const Index count = std::ssize(drawn_), features = problem_.data.features();
    std::int32_t* const offsets = room.offsets.reserve(count + 1);
    Index size = 0;
    for (const Row& at : drawn_)
      size += stored_entries(slice_rows(blocks_[at.block], {at.row, at.row + 1}));
    T* const values = room.values.reserve(size);
    if (std::ranges::all_of(blocks_, [](const Block<T>& block) { return is_dense(block); })) {
      for (Index i = 0; const Row& at : drawn_)
        std::copy_n(std::get<0>(blocks_[at.block]).row(at.row), features, values + features * i++);
      return MatrixView<const T>{values, count, features};
    }
    require(std::in_range<std::int32_t>(size), "a batch has too many entries; lower batch_size");
    std::int32_t *const indices = room.indices.reserve(size), end = offsets[0] = 0;
    const auto append = [&](Index j, T x) {
      indices[end] = static_cast<std::int32_t>(j);
      values[end++] = x;
    };
    for (Index i = 0; const Row& at : drawn_) {
      std::visit([&](const auto& x) { for_entries(x, at.row, append); }, blocks_[at.block]);
      offsets[++i] = end;
    }
    return SparseView<T, std::int32_t>{offsets, indices, values, count, features};
  }

  NmfProblem<T>& problem_;
  Index most_samples_;
  std::uint64_t seed_;
  double excerpt_share_ = 1;
  Indices firsts_ = {0};  // Each block's first sample.
  std::vector<Indices> pools_;
  std::vector<BlockBuffer<T>> buffers_;
  std::vector<Block<T>> blocks_;
  std::vector<Row> drawn_;
  BlockBuffer<T> batch_;
  Buffer<T> w_;
};

}  // namespace hottopixx
