#include "methods/tensor/fibres.hpp"

#include <bit>

#include "data/counting_sort.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

template <class Array>
auto entry_of(const Array& array, Index e) {
  return array.index() == 0 ? std::get<0>(array)[e] : std::get<1>(array)[e];
}

int bits_for(Index side) {
  return static_cast<int>(std::bit_width(static_cast<std::uint64_t>(side - 1)));
}

/// An entry's indices in the other modes, packed into its key. Sorting then touches nothing else.
class PackedKeys {
 public:
  PackedKeys(const Tensor& tensor, const Indices& modes)
      : tensor_(tensor), modes_(modes), shifts_(modes.size() + 1) {
    for (Index m = std::ssize(modes) - 1; m >= 0; --m)
      shifts_[m] = shifts_[m + 1] + bits_for(tensor.shape[modes[m]]);
  }
  bool fit() const { return shifts_[0] < 64; }

  std::uint64_t of(Index entry) const {
    std::uint64_t key = 0;
    for (std::size_t m = 0; m < modes_.size(); ++m)
      key |= static_cast<std::uint64_t>(entry_of(tensor_.indices[modes_[m]], entry))
             << shifts_[m + 1];
    return key;
  }
  std::int32_t index(std::uint64_t key, Index m) const {
    return static_cast<std::int32_t>((key & ((std::uint64_t{1} << shifts_[m]) - 1)) >>
                                     shifts_[m + 1]);
  }
  bool precedes(std::uint64_t a, std::uint64_t b) const { return a < b; }
  /// In the first `count` modes.
  bool agree(std::uint64_t a, std::uint64_t b, Index count) const {
    return (a ^ b) >> shifts_[count] == 0;
  }

 private:
  const Tensor& tensor_;
  const Indices& modes_;
  std::vector<int> shifts_;
};

/// The same for indices that are too many to pack. The key is the entry's number.
struct LookedUpKeys {
  std::uint64_t of(Index entry) const { return entry; }
  std::int32_t index(std::uint64_t key, Index m) const {
    return static_cast<std::int32_t>(entry_of(tensor.indices[modes[m]], static_cast<Index>(key)));
  }
  bool precedes(std::uint64_t a, std::uint64_t b) const {
    const Index m = shared(a, b);
    return m < std::ssize(modes) && index(a, m) < index(b, m);
  }
  bool agree(std::uint64_t a, std::uint64_t b, Index count) const { return shared(a, b) >= count; }
  Index shared(std::uint64_t a, std::uint64_t b) const {
    Index m = 0;
    while (m < std::ssize(modes) && index(a, m) == index(b, m)) ++m;
    return m;
  }

  const Tensor& tensor;
  const Indices& modes;
};

void check_entries(Run& run, const Tensor& tensor) {
  const Index order = std::ssize(tensor.shape);
  require(std::ssize(tensor.indices) == order, "a sparse tensor needs indices for each mode");
  run.for_ranges(tensor.stored, task_entries, [&](Range some) {
    for (Index n = 0; n < order; ++n) {
      for (Index e = some.begin; e < some.end; ++e) {
        const Index i = entry_of(tensor.indices[n], e);
        if (i >= 0 && i < tensor.shape[n]) continue;
        throw std::invalid_argument(concat("entry ", e, " has the index ", i, " in mode ", n,
                                           ", whose side is ", tensor.shape[n]));
      }
    }
    for (Index e = some.begin; e < some.end; ++e) {
      if (const double value = entry_of(tensor.values, e); std::isinf(value))
        refuse_entry(place_of(tensor, e), value);
    }
  });
}

}  // namespace

Shape place_of(const Tensor& tensor, Index entry) {
  Shape place(tensor.shape.size());
  for (Index n = 0, order = std::ssize(place); n < order; ++n) {
    place[n] = tensor.indices.empty()
                   ? entry / volume(tensor.shape, {n + 1, order}) % tensor.shape[n]
                   : Index{entry_of(tensor.indices[n], entry)};
  }
  return place;
}

FibreList::FibreList(Run& run, const Tensor& tensor, Index mode, Buffer<Item>& room)
    : mode_(mode), others_(indices_below(std::ssize(tensor.shape))) {
  std::erase(others_, mode);
  std::ranges::stable_sort(others_, {}, [&](Index n) { return tensor.shape[n]; });
  const PackedKeys packed(tensor, others_);
  packed.fit() ? list(run, tensor, packed, room)
               : list(run, tensor, LookedUpKeys{tensor, others_}, room);
  plan_tasks();
}

template <class Keys>
void FibreList::list(Run& run, const Tensor& tensor, const Keys& keys, Buffer<Item>& room) {
  const Index side = tensor.shape[mode_];
  Indices starts(side + 1);
  Item* const items = room.reserve(tensor.stored);
  const IndexArray& rows = tensor.indices[mode_];
  counting_sort(
      run, ceil_div(tensor.stored, task_entries),
      [&](Index stretch) { return std::min(stretch * task_entries, tensor.stored); }, side,
      [&](Index e) { return entry_of(rows, e); }, starts.data(),
      [&](Index slot, Index, Index e) { items[slot] = {keys.of(e), entry_of(tensor.values, e)}; });

  Indices cuts = {0};
  for (Index i = 1; i <= side; ++i) {
    if (starts[i] - starts[cuts.back()] >= batch_entries || i == side) cuts.push_back(i);
  }
  batches_.resize(cuts.size() - 1);
  run.for_each(std::ssize(batches_), [&](Index b) {
    Batch& batch = batches_[b];
    const Index most = starts[cuts[b + 1]] - starts[cuts[b]] + fibre_lookahead;
    batch.heads.reserve(most * others_.size()), batch.leaves.reserve(most),
        batch.values.reserve(most);
    for (Index i = cuts[b]; i < cuts[b + 1]; ++i)
      list_slice(keys, i, {items + starts[i], items + starts[i + 1]}, batch);
    batch.heads.resize(batch.heads.size() + fibre_lookahead * others_.size());
    batch.leaves.resize(batch.leaves.size() + fibre_lookahead);
    if (2 * batch.heads.size() < batch.heads.capacity()) batch.heads.shrink_to_fit();
    for (const double value : batch.values)
      batch.largest = std::max(batch.largest, std::abs(value));
    const double inverse = batch.largest > 1e-300 ? 1 / batch.largest : 0;
    for (const double value : batch.values)
      batch.squares += value == value ? std::pow(inverse * value, 2) : 0;
  });
}

template <class Keys>
void FibreList::list_slice(const Keys& keys, Index row, std::span<Item> items, Batch& batch) const {
  const auto precedes = [&](const Item& a, const Item& b) { return keys.precedes(a.key, b.key); };
  if (!std::ranges::is_sorted(items, precedes)) std::ranges::sort(items, precedes);

  const Index modes = std::ssize(others_);
  for (std::size_t s = 0; s < items.size();) {
    const std::uint64_t key = items[s].key;
    const bool starts_piece =
        s == 0 || std::ssize(batch.values) - batch.pieces.back().first_entry >= batch_entries;
    if (starts_piece)
      batch.pieces.push_back(
          {row, s == 0 ? -1 : 0, std::ssize(batch.heads), std::ssize(batch.values), 0});
    if (starts_piece || !keys.agree(key, items[s - 1].key, modes - 1)) {
      for (Index m = 0; m + 1 < modes; ++m) batch.heads.push_back(keys.index(key, m));
      batch.heads.push_back(0);
      ++batch.pieces.back().fibres;
    }
    double sum = 0;
    for (; s < items.size() && keys.agree(key, items[s].key, modes); ++s) sum += items[s].value;
    if (sum != sum) {
      batch.gaps.push_back(std::ssize(batch.values));
      batch.gap_places.resize(batch.gap_places.size() + modes + 1, static_cast<std::int32_t>(row));
      for (Index m = 0; m < modes; ++m)
        batch.gap_places.end()[others_[m] - modes - 1] = keys.index(key, m);
    }
    ++batch.heads.back();
    batch.leaves.push_back(keys.index(key, modes - 1));
    batch.values.push_back(sum);
  }
}

void FibreList::plan_tasks() {
  for (Index b = 0; b < std::ssize(batches_); ++b) {
    tasks_.push_back({b, {0, 0}});
    for (Piece& piece : batches_[b].pieces) {
      if (const Index next = tasks_.back().pieces.end; piece.extra_row >= 0) {
        piece.extra_row = std::ssize(continued_);
        continued_.push_back(piece.row);
        tasks_.push_back({b, {next, next}});
      }
      ++tasks_.back().pieces.end;
    }
  }
}

std::pair<double, Index> FibreList::measure() const {
  double norm = 0;
  Index gaps = 0;
  for (const Batch& batch : batches_) {
    norm = std::hypot(norm, batch.largest * std::sqrt(batch.squares));
    gaps += std::ssize(batch.gaps);
  }
  return {norm, gaps};
}

void FibreList::fill_gaps(const std::function<double(const std::int32_t*)>& at) {
  for (Batch& batch : batches_) {
    for (std::size_t g = 0; g < batch.gaps.size(); ++g)
      batch.values[batch.gaps[g]] = at(&batch.gap_places[g * (others_.size() + 1)]);
  }
}

void FibreList::reduce(Run& run, std::span<const MatrixView<double>> factors,
                       MatrixView<double> out,
                       const std::function<void(const Fibres<double>&, double*)>& add) const {
  std::vector<const double*> rows;
  for (const Index n : others_) rows.push_back(factors[n].data);
  Matrix<double> extra(std::ssize(continued_), out.row_stride);
  clear(run, out);
  run.for_each(std::ssize(tasks_), [&](Index t) {
    const Batch& batch = batches_[tasks_[t].batch];
    for (auto [p, end] = tasks_[t].pieces; p < end; ++p) {
      const Piece& piece = batch.pieces[p];
      add({piece.fibres, std::ssize(others_) - 1, &batch.heads[piece.first_head],
           &batch.leaves[piece.first_entry], &batch.values[piece.first_entry], rows.data(),
           factors[others_.back()].row_stride, piece.row},
          piece.extra_row < 0 ? out.row(piece.row) : extra.row(piece.extra_row));
    }
  });
  for (Index c = 0; c < extra.rows; ++c)
    kernels<double>().axpy(extra.cols, 1, extra.row(c), out.row(continued_[c]));
}

FibreLists::FibreLists(Run& run, const Tensor& tensor, Index only_mode)
    : shape(tensor.shape), by_mode(shape.size()), stored(tensor.stored) {
  check_sides(shape);
  check_entries(run, tensor);
  const Index order = std::ssize(shape);
  require_memory(static_cast<double>(stored) *
                     static_cast<double>(16 + (only_mode < 0 ? order : 1) * (8 + 4 * order)),
                 run.memory_bytes(), concat("listing ", stored, " entries by fibres"),
                 "drop small entries");
  Buffer<FibreList::Item> room;
  for (Index n = 0; n < order; ++n) {
    if (only_mode < 0 || n == only_mode) by_mode[n].emplace(run, tensor, n, room);
  }
  std::tie(norm, missing) = by_mode[std::max<Index>(only_mode, 0)]->measure();
}

}  // namespace hottopixx
