#include "methods/robust/measurements.hpp"

#include "linalg/factor_algebra.hpp"
#include "linalg/masked_product.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

/// out += alpha * left · right', a band of rows at a time, each of which `prepare` sees first.
template <class T, class Prepare>
void add_low_rank(Run& run, T alpha, const FactorPair<T>& at, MatrixView<T> out, Prepare prepare) {
  const Index down = ceil_div(out.rows, 256), across = ceil_div(out.cols, 256);
  run.for_each(down * across, [&](Index tile) {
    const Range rows = Range{0, out.rows}.piece(tile / across, down),
                cols = Range{0, out.cols}.piece(tile % across, across);
    prepare(rows, cols);
    gemm(alpha, at[by_row].slice_rows(rows), at[by_column].slice_rows(cols).transposed(), T{1},
         out.slice(rows, cols));
  });
}

template <class T>
Factor<T> dense_times(Run& run, MatrixView<const T> g, Side side, const Factor<T>& with) {
  if (side == by_column) g = g.transposed();
  Factor<T> product(g.rows, with.cols);
  add_factor_product<T>(run, g, with, product);
  return product;
}

template <class T>
class DenseEntries final : public Measurements<T> {
 public:
  DenseEntries(Run& active_run, const Observations<T>& given, bool is_robust)
      : Measurements<T>(active_run, given.size(by_row), given.size(by_column)) {
    const Lines<T>& lines = given.lines[by_row];
    const bool is_weighted = lines.weights.size() > 0;
    this->values = Buffer<T>(this->rows * this->cols);
    if (is_weighted) this->weights = this->new_array();
    const MatrixView<T> whole = {this->values.data(), this->rows, this->cols},
                        of_whole = {this->weights.data(), this->rows, this->cols};
    this->run.for_ranges(this->rows, task_entries / this->cols, [&](Range some) {
      std::fill(whole.row(some.begin), whole.row(some.end), std::numeric_limits<T>::quiet_NaN());
      lines.scatter(some, whole.slice_rows(some),
                    is_weighted ? of_whole.slice_rows(some) : MatrixView<T>());
    });
    this->normalise(is_robust);
  }

  void residuals(const FactorPair<T>& at, T* out) override {
    const MatrixView<T> from = {this->values.data(), this->rows, this->cols},
                        to = {out, this->rows, this->cols};
    add_low_rank(this->run, T{-1}, at, to, [&](Range down, Range across) {
      copy_entries(from.slice(down, across), to.slice(down, across));
    });
  }

  double take_gradient(const T* slopes, double energy) override {
    gradient_ = {slopes, this->rows, this->cols};
    return energy;
  }

  Factor<T> times(Side side, const Factor<T>& with) override {
    return dense_times(this->run, gradient_, side, with);
  }

 private:
  MatrixView<const T> gradient_;
};

template <class T>
class SparseEntries final : public Measurements<T> {
 public:
  SparseEntries(Run& active_run, const Observations<T>& given, bool is_robust)
      : Measurements<T>(active_run, given.size(by_row), given.size(by_column)),
        lines_(given.lines),
        origins_(given.count()) {
    const Lines<T>& by_rows = lines_[by_row];
    this->values = Buffer<T>(given.count());
    std::copy_n(by_rows.values.data(), given.count(), this->values.data());
    this->weights = Buffer<T>(by_rows.weights.size());
    std::copy_n(by_rows.weights.data(), by_rows.weights.size(), this->weights.data());
    by_rows.sort_across(this->run, this->cols, Indices(this->cols + 1).data(),
                        [&](Index slot, Index, Index e) { origins_[slot] = e; });
    this->normalise(is_robust);
  }

  void residuals(const FactorPair<T>& at, T* out) override {
    for_lines(this->run, lines_[by_row], [&](Index line) {
      for_fitted(lines_[by_row].entries(line), lines_[by_row].indices.data(), at[by_row].row(line),
                 at[by_column], [&](Range some, const T* fitted, auto) {
                   for (Index e = some.begin; e < some.end; ++e)
                     out[e] = this->values[e] - fitted[e - some.begin];
                 });
    });
  }

  double take_gradient(const T* slopes, double energy) override {
    slopes_ = slopes;
    return energy;
  }

  Factor<T> times(Side side, const Factor<T>& with) override {
    Factor<T> product(lines_[side].count(), with.cols);
    for_lines(this->run, lines_[side], [&](Index line) {
      const auto add = [&](Range some, const T** others) {
        T slopes[entry_group];
        for (Index e = some.begin; e < some.end; ++e)
          slopes[e - some.begin] = slopes_[side == by_row ? e : origins_[e]];
        kernels<T>().combine(with.row_stride, some.size(), slopes, others, product.row(line));
      };
      for_gathered<T>(lines_[side].entries(line), lines_[side].indices.data(), with, add);
    });
    return product;
  }

 private:
  const std::array<Lines<T>, 2>& lines_;
  Buffer<Index> origins_;  // Per entry as listed by column, its place as listed by row.
  const T* slopes_ = nullptr;
};

class MappedMatrix final : public Measurements<double> {
 public:
  MappedMatrix(Run& active_run, const LinearMeasurements& data, bool is_robust)
      : Measurements(active_run, data.rows, data.cols), data_(data), whole_(rows, cols) {
    values = Buffer<double>(std::ssize(data.values));
    std::ranges::copy(data.values, values.data());
    normalise(is_robust);
    estimate_gain();
  }

  void residuals(const FactorPair<double>& at, double* out) override {
    Matrix<double> matrix(rows, cols);
    add_low_rank(run, 1.0, at, matrix, [](Range, Range) {});
    data_.forward(entries_of(matrix), {out, out + values.size()});
    for (Index e = 0; e < values.size(); ++e) out[e] = values[e] - out[e];
  }

  double take_gradient(const double* slopes, double) override {
    data_.adjoint({slopes, slopes + values.size()}, entries_of(whole_));
    const double energy = kernels<double>().dot(rows * cols, whole_.data, whole_.data);
    require(std::isfinite(energy), "the operator gave a value that is not finite");
    return energy;
  }

  Factor<double> times(Side side, const Factor<double>& with) override {
    return dense_times<double>(run, whole_, side, with);
  }

 private:
  static std::span<double> entries_of(MatrixView<double> matrix) {
    return {matrix.data, matrix.data + matrix.rows * matrix.cols};
  }

  /// Power iteration, which approaches it from below.
  void estimate_gain() {
    std::vector<double> image(values.size());
    for (double& entry : image) entry = run.random().uniform() - 0.5;
    constexpr int iterations = 20;
    constexpr double margin = 1.05;  // It covers what so many iterations still miss.
    for (int iteration = 0; iteration < iterations; ++iteration) {
      const double before = kernels<double>().dot(values.size(), image.data(), image.data());
      const double energy = take_gradient(image.data(), 0);
      require(energy > 0, "the operator is zero");
      gain = margin * energy / before;
      if (iteration == 0) typical_gain *= energy / before;
      for (double& entry : entries_of(whole_)) entry /= std::sqrt(energy);
      data_.forward(entries_of(whole_), image);
      run.heartbeat();
    }
  }

  const LinearMeasurements& data_;
  Matrix<double> whole_;
};

}  // namespace

template <class T>
void Measurements<T>::normalise(bool is_robust) {
  constexpr Index most_drawn = 4096;  // Each iteration sorts them, and a quantile is good to 2%.
  double largest = 0;
  for (const T value : std::span(values.data(), values.size())) {
    count += value == value;
    largest = std::max<double>(largest, std::abs(value));
  }
  const Index drawn = std::min(count, most_drawn);
  for (Index k = 0, place = -1, passed = 0; k < drawn; ++k) {
    const Range stretch_of_all = Range{0, count}.piece(k, drawn);
    const Index wanted = stretch_of_all.begin + run.random().below(stretch_of_all.size());
    while (passed <= wanted) ++place, passed += values[place] == values[place];
    sample.push_back(place);
  }

  unit = largest > 0 ? largest : 1;
  // σ begins beyond the bulk, and beyond a sparse component that is far larger than the bulk. Each
  // factor of two costs an iteration, so values that are wilder still are left out.
  constexpr double narrowest_start = 4, widest_start = 1e3;
  widest_sigma = narrowest_start;
  if (is_robust && drawn > 0) {
    std::vector<double> some = drawn_from(values);
    const double median = quantile(some, 0.5);
    for (double& value : some) value = std::abs(value - median);
    constexpr double rounding = 1e-6;
    std::erase_if(some, [&](double distance) { return distance <= rounding * std::abs(median); });
    if (!some.empty()) {
      constexpr double bulk = 0.75, nearly_all = 0.99;
      unit = quantile(some, bulk);
      widest_sigma =
          std::clamp(2 * quantile(some, nearly_all) / unit, narrowest_start, widest_start);
    }
  }
  sum_over([&](Range some) {
    for (T& value : std::span(&values[some.begin], some.size()))
      value = static_cast<T>(std::clamp(value / unit, -wildest, wildest));
    return LossSums();
  });
}

template <class T>
std::unique_ptr<Measurements<T>> measure_entries(Run& run, const Observations<T>& observed,
                                                 Path path, bool is_robust, int copies) {
  const bool is_dense = takes_dense_path(observed, path);
  const double places = static_cast<double>(observed.count()) / (is_dense ? observed.share() : 1);
  require_memory(observed.count() > 0 ? places * (copies + 4.0) * sizeof(T) : 0, run.memory_bytes(),
                 is_dense ? "the dense path" : "the sparse path",
                 is_dense ? "take the sparse one" : "use float32");
  std::unique_ptr<Measurements<T>> measurements;
  if (is_dense) {
    measurements = std::make_unique<DenseEntries<T>>(run, observed, is_robust);
  } else {
    measurements = std::make_unique<SparseEntries<T>>(run, observed, is_robust);
  }
  measurements->observed = &observed;
  measurements->unit *= observed.value_unit;
  return measurements;
}

std::unique_ptr<Measurements<double>> measure_linearly(Run& run, const LinearMeasurements& data,
                                                       bool is_robust) {
  require(data.rows > 0 && data.cols > 0, "the shape is ", data.rows, " x ", data.cols,
          ", but both sides must be positive");
  for (std::size_t k = 0; k < data.values.size(); ++k)
    require(!std::isinf(data.values[k]), "measurement ", k, " is ", data.values[k]);
  require(std::ranges::any_of(data.values, [](double value) { return value == value; }),
          "there is no measurement");
  require_memory(16.0 * static_cast<double>(data.rows) * static_cast<double>(data.cols),
                 run.memory_bytes(),
                 concat("recovery of a ", data.rows, " x ", data.cols, " matrix"),
                 "only observed entries can be kept sparse");
  return std::make_unique<MappedMatrix>(run, data, is_robust);
}

#define HOTTOPIXX_INSTANTIATE(T)                                                                \
  template std::unique_ptr<Measurements<T>> measure_entries(Run&, const Observations<T>&, Path, \
                                                            bool, int);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
