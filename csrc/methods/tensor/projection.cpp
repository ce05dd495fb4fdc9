#include "methods/tensor/projection.hpp"

#include "methods/tensor/fibres.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

/// The core times each factor's row at those indices, for the first modes.
std::vector<double> core_at(const SmallTensor& core, const Factors& factors,
                            std::span<const std::int32_t> place) {
  std::vector<double> left = core.entries, next;
  for (std::size_t n = 0; n < place.size(); ++n, left.swap(next)) {
    next.assign(left.size() / core.shape[n], 0);
    for (Index k = 0; k < core.shape[n]; ++k)
      kernels<double>().axpy(std::ssize(next), factors[n](place[n], k), &left[k * next.size()],
                             next.data());
  }
  return left;
}

/// The product with one factor is the costly one, and it serves until that factor changes.
class DenseProjection final : public TensorProjection {
 public:
  DenseProjection(Run& run, const Tensor& tensor)
      : run_(run), tensor_(tensor), values_(tensor.values) {
    const std::unique_ptr<Contraction> scanned = dense_contraction(run, tensor);
    scale = scanned->scale, energy = scanned->energy, work = scanned->work,
    missing = scanned->missing;
    if (missing == 0) return;
    require_memory(8 * work, run.memory_bytes(), "a copy of the tensor, in which to fill its gaps,",
                   "fit a part of it");
    filled_ = Buffer<double>(static_cast<Index>(work));
    values_ = filled_.data();
  }

  Projected project(Index mode, const Factors& factors) override {
    const auto entries_of = [&](Index n) {
      return std::span(factors[n].data, factors[n].rows * factors[n].row_stride);
    };
    if (first_ < 0 || first_ == mode || was_rough_ != is_rough ||
        !std::ranges::equal(first_factor_, entries_of(first_))) {
      first_ = first_to_sum(mode, factors);
      was_rough_ = is_rough;
      first_factor_.assign(entries_of(first_).begin(), entries_of(first_).end());
      partial_ = summed({values_, tensor_.shape, indices_below(std::ssize(factors))}, first_,
                        factors, missing ? 1 : scale, rooms_[2]);
    }
    Partial partial = partial_;
    for (Index n = 0, turn = 0; n < std::ssize(factors); ++n) {
      if (n != mode && n != first_) partial = summed(partial, n, factors, 1, rooms_[turn++ % 2]);
    }
    const Index rows = tensor_.shape[mode];
    return {partial.modes,
            {std::get<const double*>(partial.values), rows,
             volume(partial.shape, {1, std::ssize(factors)})}};
  }

  void fill_gaps(const SmallTensor& core, const Factors& factors) override {
    if (missing == 0) return;
    first_ = -1;
    gap_energy = sum_over(core, factors, [&](Index entry, double value, double fitted) {
      const double options[] = {fitted, value};  // A branch here could not be predicted.
      filled_[entry] = options[value == value];
      return fitted * fitted * (value != value);
    });
  }

  std::optional<double> squared_error(const SmallTensor& core, const Factors& factors) override {
    return sum_over(core, factors, [](Index, double value, double fitted) {
      return value == value ? std::pow(value - fitted, 2) : 0;
    });
  }

 private:
  /// A mode that has been summed over goes to the end, with its factor's columns as its side.
  struct Partial {
    ValueArray values;
    Shape shape;
    Indices modes;
  };

  /// The mode that was updated last stays longest as it is, unless it hardly shrinks the tensor.
  Index first_to_sum(Index mode, const Factors& factors) const {
    const auto shrinks = [&](Index n) {
      return n == mode
                 ? 0
                 : static_cast<double>(factors[n].rows) / static_cast<double>(factors[n].cols);
    };
    const Index order = std::ssize(factors), last = (mode + order - 1) % order;
    constexpr double enough = 4;
    return shrinks(last) >= enough ? last : std::ranges::max(indices_below(order), {}, shrinks);
  }

  Partial summed(Partial partial, Index mode, const Factors& factors, double times,
                 Buffer<double>& room) {
    const Factor<double>& factor = factors[mode];
    const Index at = std::ranges::find(partial.modes, mode) - partial.modes.begin();
    const Slabs slabs = {partial.values, volume(partial.shape, {0, at}), factor.rows,
                         volume(partial.shape, {at + 1, std::ssize(factors)})};
    const Index rows = slabs.before * slabs.after;
    const MatrixView<double> out = {room.reserve(rows * factor.cols), rows, factor.cols};
    contract_middle(run_, slabs, factor, times, is_rough, out);
    partial.shape.erase(partial.shape.begin() + at), partial.shape.push_back(factor.cols);
    partial.modes.erase(partial.modes.begin() + at), partial.modes.push_back(mode);
    partial.values = out.data;
    return partial;
  }

  /// The sum of `term(entry, its scaled value, its fitted value)`, a slice at a time.
  template <class Term>
  double sum_over(const SmallTensor& core, const Factors& factors, Term term) const {
    const Index slice = volume(tensor_.shape, {1, core.order()}),
                grain = std::max<Index>(1, task_entries / slice);
    std::vector<double> sums(ceil_div(tensor_.shape[0], grain));
    run_.for_ranges(tensor_.shape[0], grain, [&](Range rows) {
      SmallTensor model = core.times(factors[0].slice_rows(rows), 0);
      for (Index n = 1; n < core.order(); ++n) model = model.times(factors[n], n);
      std::visit(
          [&, first = rows.begin * slice](const auto* values) {
            double sum = 0;
            for (Index e = 0; e < std::ssize(model.entries); ++e)
              sum += term(first + e, scale * values[first + e], model.entries[e]);
            sums[rows.begin / grain] = sum;
          },
          tensor_.values);
    });
    return sum_of(sums);
  }

  Run& run_;
  const Tensor& tensor_;
  ValueArray values_;
  Buffer<double> filled_;
  std::array<Buffer<double>, 3> rooms_;
  Partial partial_;
  Index first_ = -1;
  std::vector<double> first_factor_;
  bool was_rough_ = false;
};

class SparseProjection final : public TensorProjection {
 public:
  SparseProjection(Run& run, const Tensor& tensor) : run_(run), lists_(run, tensor) {
    if (lists_.norm > 0) scale = 1 / lists_.norm, energy = 1;
    missing = lists_.missing;
    constexpr double sparse_cost = 8;
    work = sparse_cost * static_cast<double>(lists_.stored);
  }

  Projected project(Index mode, const Factors& factors) override {
    const FibreList& list = *lists_.by_mode[mode];
    const Indices& others = list.others();
    Indices modes = {mode};
    Index cols = 1;
    for (const Index n : others) modes.push_back(n), cols *= factors[n].cols;
    const MatrixView<double> out = {room_.reserve(factors[mode].rows * cols), factors[mode].rows,
                                    cols};
    const std::vector<MatrixView<double>> views(factors.begin(), factors.end());
    const Factor<double>& leaves = factors[others.back()];
    const auto axpy = kernels<double>().axpy;

    // Each middle mode has the sum so far under its current index, which is handed up to the mode
    // before it when that index changes.
    list.reduce(run_, views, out, [&](const Fibres<double>& fibres, double* total) {
      double* const room = scratch<double, struct LevelSums>(cols * (fibres.middles + 1));
      std::fill_n(room, cols * (fibres.middles + 1), 0.0);
      const auto level = [&](Index m) { return m == 0 ? total : room + m * cols; };
      const std::int32_t* last = nullptr;
      const auto hand_up = [&](Index down_to) {
        for (Index m = fibres.middles - 1, size = leaves.cols; m >= down_to;
             size *= factors[others[m--]].cols) {
          const Factor<double>& factor = factors[others[m]];
          for (Index k = 0; k < factor.cols; ++k) {
            if (const double weight = factor(last[m], k); weight != 0)
              axpy(size, weight, level(m + 1), level(m) + k * size);
          }
          std::fill_n(level(m + 1), size, 0.0);
        }
      };
      for_fibres(fibres, [&](const std::int32_t* head, Range entries) {
        if (last) hand_up(std::mismatch(head, head + fibres.middles, last).first - head);
        last = head;
        for (auto [e, end] = entries; e < end; ++e)
          axpy(leaves.cols, scale * fibres.values[e], leaves.row(fibres.leaves[e]),
               level(fibres.middles));
      });
      hand_up(0);
    });
    return {modes, out};
  }

  void fill_gaps(const SmallTensor& core, const Factors& factors) override {
    for (std::optional<FibreList>& list : lists_.by_mode) {
      gap_energy = 0;
      list->fill_gaps([&](const std::int32_t* place) {
        const double value = core_at(core, factors, {place, factors.size()})[0];
        gap_energy += value * value;
        return value / scale;
      });
    }
  }

 private:
  Run& run_;
  FibreLists lists_;
  Buffer<double> room_;
};

}  // namespace

SmallTensor Projected::core(Run& run, const Factors& factors) const {
  Shape lengths;
  Indices places(modes.size());
  for (const Index mode : modes)
    places[mode] = std::ssize(lengths), lengths.push_back(factors[mode].cols);
  SmallTensor product(lengths);
  add_product<double>(run, 1, factors[modes[0]].transposed(), rows, product.unfolded());
  return product.permuted(places);
}

std::unique_ptr<TensorProjection> projection_of(Run& run, const Tensor& tensor) {
  check_sides(tensor.shape);
  if (tensor.indices.empty()) return std::make_unique<DenseProjection>(run, tensor);
  return std::make_unique<SparseProjection>(run, tensor);
}

Buffer<double> project_tensor(const Tensor& tensor, std::span<const MatrixView<const double>> given,
                              const RunOptions& options) {
  require(given.size() == tensor.shape.size(), "there are ", given.size(),
          " factors, but the tensor has ", tensor.shape.size(), " modes");
  Run run(options);
  Factors factors;
  double size = 1;
  for (const MatrixView<const double>& factor : given) {
    const Index side = tensor.shape[factors.size()];
    require(factor.rows == side && factor.cols > 0, "factor ", factors.size(), " is ", factor.rows,
            " x ", factor.cols, ", but needs ", side, " rows and some columns");
    copy_strided(factor, factors.emplace_back(factor.rows, factor.cols));
    size *= static_cast<double>(factor.cols);
  }
  const std::unique_ptr<TensorProjection> projection = projection_of(run, tensor);
  require(projection->missing == 0, "the tensor contains NaN");
  const Index shortest = std::ranges::min_element(tensor.shape) - tensor.shape.begin();
  require_memory(8 * size *
                     (3 + static_cast<double>(tensor.shape[shortest]) /
                              static_cast<double>(given[shortest].cols)),
                 run.memory_bytes(), "the result", "take fewer columns");
  projection->scale = 1;
  const SmallTensor core = projection->project(shortest, factors).core(run, factors);
  Buffer<double> entries(std::ssize(core.entries));
  std::ranges::copy(core.entries, entries.data());
  return entries;
}

}  // namespace hottopixx
