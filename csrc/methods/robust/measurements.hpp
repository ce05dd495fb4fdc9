// What the robust solvers know of a matrix: a list of numbers that are linear in it.
#pragma once

#include "data/observations.hpp"
#include "hottopixx/robust.hpp"
#include "kernels/kernels.hpp"
#include "optim/losses.hpp"

namespace hottopixx {

/// With A the linear map, the values are A(X) plus errors. They are scaled so that their bulk has a
/// spread near one, however large the outliers are. A place that holds no measurement is NaN.
template <class T>
class Measurements {
 public:
  virtual ~Measurements() = default;

  /// out = values - A(left · right')
  virtual void residuals(const FactorPair<T>& at, T* out) = 0;

  /// Takes up G = A*(slopes), whose entries must stay in place. Returns ‖G‖², given ‖slopes‖².
  virtual double take_gradient(const T* slopes, double energy) = 0;

  /// G · with, or G' · with for `by_column`.
  virtual Factor<T> times(Side side, const Factor<T>& with) = 0;

  Buffer<T> new_array() const { return Buffer<T>(values.size()); }
  const T* weights_from(Index place) const {
    return weights.size() > 0 ? &weights[place] : nullptr;
  }

  /// Adds up `work(places)` over stretches of the arrays that fit the first cache.
  template <class Work>
  LossSums sum_over(Work work) const {
    constexpr Index grain = 1 << 14;
    std::vector<LossSums> parts(ceil_div(values.size(), grain));
    run.for_ranges(values.size(), grain, [&](Range some) {
      LossSums sums;
      for (Index first = some.begin; first < some.end; first += stretch)
        sums += work(Range{first, std::min(first + stretch, some.end)});
      parts[some.begin / grain] = sums;
    });
    return std::accumulate(parts.begin(), parts.end(), LossSums(),
                           [](LossSums sums, const LossSums& more) { return sums += more; });
  }
  static constexpr Index stretch = 512;

  /// The sum of the squares that are not NaN.
  double energy_of(const Buffer<T>& array) const {
    const auto squares = [&](Range some) {
      T room[stretch];
      return ScaledLoss().differentiate(some.size(), &array[some.begin], room);
    };
    return sum_over(squares).slope_energy;
  }

  /// An array at the sample's places.
  std::vector<double> drawn_from(const Buffer<T>& array) const {
    const std::vector<T> drawn = take(array, sample);
    return {drawn.begin(), drawn.end()};
  }

  /// Calls `visit(row, column, place)` on each observed entry of every `stride`-th row.
  template <class Visit>
  void for_entries(Visit visit, Index stride = 1) const {
    const Lines<T>& lines = observed->lines[by_row];
    const bool has_all_places = values.size() != count;
    for (Index i = 0; i < rows; i += stride) {
      for (auto [e, end] = lines.entries(i); e < end; ++e)
        visit(i, Index{lines.indices[e]}, has_all_places ? i * cols + lines.indices[e] : e);
    }
  }

  /// Converts an observed entry.
  T in_own_units(T value) const {
    return static_cast<T>(std::clamp(value / (unit / observed->value_unit), -wildest, wildest));
  }

  Lines<T> lines_of(Side side, std::span<const Index> chosen) const {
    Lines<T> lines = observed->lines[side].some(chosen);
    for (T& value : std::span(lines.values.data(), lines.offsets.back()))
      value = in_own_units(value);
    return lines;
  }

  Run& run;
  Index rows, cols;
  Index count = 0;  ///< Of the values that are not NaN.
  Buffer<T> values;
  Buffer<T> weights;  ///< Empty if all are one.
  Indices sample;     ///< Some thousands of places with a measurement, evenly drawn.
  double unit = 1;    ///< A value here times this is the caller's.
  double gain = 1;    ///< ‖A‖², or a little more.
  /// The mean square of a measurement of a matrix of unit norm that is spread over its entries.
  double typical_gain = 1 / (static_cast<double>(rows) * static_cast<double>(cols));
  const Observations<T>* observed = nullptr;  ///< It is there if the measurements are entries.
  double widest_sigma = 0;                    ///< It is beyond all but the wildest values.
  static constexpr double wildest = 1e15;  ///< Values are clipped to this, whose square is a float.

 protected:
  Measurements(Run& active_run, Index n_rows, Index n_cols)
      : run(active_run), rows(n_rows), cols(n_cols) {}

  /// Counts, samples and scales the values. Unless `is_robust`, the largest of them is the unit.
  void normalise(bool is_robust);
};

/// On the dense path there is a place per entry of the matrix, and else one per observed entry.
/// `copies` is the number of such arrays that the solver will make.
template <class T>
std::unique_ptr<Measurements<T>> measure_entries(Run& run, const Observations<T>& observed,
                                                 Path path, bool is_robust, int copies);

std::unique_ptr<Measurements<double>> measure_linearly(Run& run, const LinearMeasurements& data,
                                                       bool is_robust);

}  // namespace hottopixx
