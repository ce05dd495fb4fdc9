// Compressed fibres, listed once for each mode, so that a task owns its rows of the product.
#include "data/counting_sort.hpp"
#include "kernels/kernels.hpp"
#include "methods/tensor/contraction.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

template <class Array>
auto entry_of(const Array& array, Index e) {
  return array.index() == 0 ? std::get<0>(array)[e] : std::get<1>(array)[e];
}

Shape place_of(const Tensor& tensor, Index e) {
  Shape place;
  for (const IndexArray& indices : tensor.indices) place.push_back(entry_of(indices, e));
  return place;
}

/// The entries in order of one mode's index, and then of the others' from the shortest side up.
class FibreList {
 public:
  FibreList(Run& run, const Tensor& tensor, Index mode)
      : others_(indices_below(std::ssize(tensor.shape))) {
    std::erase(others_, mode);
    std::ranges::stable_sort(others_, {}, [&](Index n) { return tensor.shape[n]; });
    Indices starts(tensor.shape[mode] + 1);
    Buffer<Index> order(tensor.stored);
    std::visit(
        [&](const auto* keys) {
          counting_sort(
              run, ceil_div(tensor.stored, task_entries),
              [&](Index stretch) { return std::min(stretch * task_entries, tensor.stored); },
              tensor.shape[mode], [=](Index e) { return keys[e]; }, starts.data(),
              [listed = order.data()](Index slot, Index, Index e) { listed[slot] = e; });
        },
        tensor.indices[mode]);

    Indices cuts = {0};
    for (Index i = 1; i <= tensor.shape[mode]; ++i) {
      if (starts[i] - starts[cuts.back()] >= batch_entries || i == tensor.shape[mode])
        cuts.push_back(i);
    }
    batches_.resize(cuts.size() - 1);
    run.for_each(std::ssize(batches_), [&](Index b) {
      Batch& batch = batches_[b];
      for (Index i = cuts[b]; i < cuts[b + 1]; ++i)
        list_slice(tensor, i, {&order[starts[i]], &order[starts[i + 1]]}, batch);
      batch.heads.resize(batch.heads.size() + fibre_lookahead * others_.size());
      batch.leaves.resize(batch.leaves.size() + fibre_lookahead);
      batch.heads.shrink_to_fit(), batch.leaves.shrink_to_fit(), batch.values.shrink_to_fit();
    });
    for (Index b = 0; b < std::ssize(batches_); ++b) {
      tasks_.push_back({b, {0, 0}});
      for (Piece& piece : batches_[b].pieces) {
        const Index next = tasks_.back().pieces.end;
        if (piece.extra_row >= 0)
          piece.extra_row = std::ssize(continued_), continued_.push_back(piece.row),
          tasks_.push_back({b, {next, next}});
        ++tasks_.back().pieces.end;
      }
    }
  }

  /// The norm of the values that are not NaN, and the number that are.
  std::pair<double, Index> measure() const {
    double largest = 0, sum = 0;
    Index gaps = 0;
    for (const Batch& batch : batches_) {
      for (const double value : batch.values) largest = std::max(largest, std::abs(value));
      gaps += std::ssize(batch.gaps);
    }
    for (const Batch& batch : batches_) {
      for (const double value : batch.values) sum += largest > 0 ? std::pow(value / largest, 2) : 0;
    }
    return {largest * std::sqrt(sum), gaps};
  }

  /// Gives the gaps the model's values over `scale`. Returns the energy of those values.
  double fill_gaps(const ModeFactors& factors, double scale) {
    double energy = 0;
    for (Batch& batch : batches_) {
      for (const auto& [entry, place] : batch.gaps) {
        double value = 0;
        for (Index k = 0; k < factors.cols; ++k) {
          double term = 1;
          for (Index n = 0; n < factors.order(); ++n) term *= factors.modes[n](place[n], k);
          value += term;
        }
        batch.values[entry] = value / scale;
        energy += value * value;
      }
    }
    return energy;
  }

  void product(Run& run, const ModeFactors& factors, double scale, MatrixView<double> out) const {
    const Index width = out.row_stride;
    std::vector<const double*> rows;
    for (const Index n : others_) rows.push_back(factors.modes[n].data);
    Factor<double> extra(std::ssize(continued_), out.cols);
    std::fill_n(out.data, out.rows * width, 0.0);
    run.for_each(std::ssize(tasks_), [&](Index t) {
      const Batch& batch = batches_[tasks_[t].batch];
      for (auto [p, end] = tasks_[t].pieces; p < end; ++p) {
        const Piece& piece = batch.pieces[p];
        double* const sum = piece.extra_row < 0 ? out.row(piece.row) : extra.row(piece.extra_row);
        kernels<double>().fibre_sums(
            {piece.fibres, std::ssize(others_) - 1, &batch.heads[piece.first_head],
             &batch.leaves[piece.first_entry], &batch.values[piece.first_entry], rows.data(),
             width},
            sum);
        for (Index k = 0; k < width; ++k) sum[k] *= scale;
      }
    });
    for (Index c = 0; c < extra.rows; ++c)
      kernels<double>().axpy(width, 1, extra.row(c), out.row(continued_[c]));
  }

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
    std::vector<std::pair<Index, Shape>> gaps;
  };
  struct Task {
    Index batch;
    Range pieces;
  };

  void list_slice(const Tensor& tensor, Index row, std::span<const Index> entries,
                  Batch& batch) const {
    const Index count = std::ssize(entries), modes = std::ssize(others_);
    std::int32_t* const keys = scratch<std::int32_t, struct SliceKeys>(count * modes);
    double* const values = scratch<double, struct SliceValues>(count);
    for (Index k = 0; k < count; ++k) {
      for (Index m = 0; m < modes; ++m)
        keys[k * modes + m] =
            static_cast<std::int32_t>(entry_of(tensor.indices[others_[m]], entries[k]));
      values[k] = entry_of(tensor.values, entries[k]);
    }
    const auto key = [&](Index k, Index length) { return std::span(keys + k * modes, length); };
    Indices sorted = indices_below(count);
    std::ranges::stable_sort(sorted, [&](Index a, Index b) {
      return std::ranges::lexicographical_compare(key(a, modes), key(b, modes));
    });

    for (Index s = 0; s < count;) {
      const Index k = sorted[s];
      const bool starts_piece =
          s == 0 || std::ssize(batch.values) - batch.pieces.back().first_entry >= batch_entries;
      if (starts_piece)
        batch.pieces.push_back(
            {row, s == 0 ? -1 : 0, std::ssize(batch.heads), std::ssize(batch.values), 0});
      if (starts_piece || !std::ranges::equal(key(k, modes - 1), key(sorted[s - 1], modes - 1))) {
        batch.heads.insert(batch.heads.end(), &keys[k * modes], &keys[k * modes + modes - 1]);
        batch.heads.push_back(0);
        ++batch.pieces.back().fibres;
      }
      double sum = 0;
      for (; s < count && std::ranges::equal(key(k, modes), key(sorted[s], modes)); ++s)
        sum += values[sorted[s]];
      if (sum != sum)
        batch.gaps.emplace_back(std::ssize(batch.values), place_of(tensor, entries[k]));
      ++batch.heads.back();
      batch.leaves.push_back(keys[k * modes + modes - 1]);
      batch.values.push_back(sum == sum ? sum : 0);
    }
  }

  Indices others_;
  std::vector<Batch> batches_;
  std::vector<Task> tasks_;
  Indices continued_;  // The row of each piece that continues a slice.
};

class SparseContraction final : public Contraction {
 public:
  SparseContraction(Run& run, const Tensor& tensor, Index only_mode)
      : run_(run), lists_(tensor.shape.size()) {
    const Index order = std::ssize(tensor.shape);
    require(std::ssize(tensor.indices) == order, "a sparse tensor needs indices for each mode");
    for (Index e = 0; e < tensor.stored; ++e) {
      for (Index n = 0; n < order; ++n) {
        const Index i = entry_of(tensor.indices[n], e);
        require(0 <= i && i < tensor.shape[n], "entry ", e, " has the index ", i, " in mode ", n,
                ", whose side is ", tensor.shape[n]);
      }
      if (const double value = entry_of(tensor.values, e); std::isinf(value))
        refuse_entry(place_of(tensor, e), value);
    }
    const auto stored = static_cast<double>(tensor.stored);
    require_memory(stored * static_cast<double>(8 + (only_mode < 0 ? order : 1) * (8 + 4 * order)),
                   run.memory_bytes(), concat("listing ", tensor.stored, " entries by fibres"),
                   "drop small entries");
    for (Index n = 0; n < order; ++n) {
      if (only_mode < 0 || n == only_mode) lists_[n].emplace(run, tensor, n);
    }
    const auto [norm, gaps] = lists_[std::max<Index>(only_mode, 0)]->measure();
    if (norm > 0) scale = 1 / norm, energy = 1;
    missing = gaps;
    constexpr double sparse_cost = 8;  // A stored entry costs as much as so many dense ones.
    work = sparse_cost * stored;
  }

  void product(Index mode, const ModeFactors& factors, MatrixView<double> out) override {
    gap_energy = lists_[mode]->fill_gaps(factors, scale);
    lists_[mode]->product(run_, factors, scale, out);
  }

 private:
  Run& run_;
  std::vector<std::optional<FibreList>> lists_;
};

}  // namespace

std::unique_ptr<Contraction> sparse_contraction(Run& run, const Tensor& tensor, Index only_mode) {
  return std::make_unique<SparseContraction>(run, tensor, only_mode);
}

}  // namespace hottopixx
