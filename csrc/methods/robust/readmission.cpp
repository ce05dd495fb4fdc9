#include "methods/robust/readmission.hpp"

#include "optim/line_solver.hpp"
#include "optim/robust_lines.hpp"

namespace hottopixx {

namespace {

/// Per row and column, by how many standard errors its residuals beyond `sigma` are more than
/// chance would give it, less one.
template <class T>
std::array<std::vector<double>, 2> excess_rejections(const Measurements<T>& data,
                                                     const Buffer<T>& residuals, double sigma) {
  std::array excess = {std::vector<double>(data.rows), std::vector<double>(data.cols)};
  data.for_entries([&](Index i, Index j, Index place) {
    if (std::abs(residuals[place]) > sigma) ++excess[by_row][i], ++excess[by_column][j];
  });
  const double share = (sum_of(excess[by_row]) + 1) / static_cast<double>(data.count + 2);
  for (const Side side : sides) {
    for (Index line = 0; line < std::ssize(excess[side]); ++line) {
      const double expected =
          share * static_cast<double>(data.observed->lines[side].entries(line).size());
      if (expected > 0)
        excess[side][line] =
            (excess[side][line] - expected) / std::sqrt(expected * (1 - share)) - 1;
    }
  }
  return excess;
}

}  // namespace

template <class T>
bool readmit_lines(const Measurements<T>& data, ScaledLoss loss, std::span<const double> ridges,
                   const Buffer<T>& residuals, FactorPair<T>& factors) {
  const Index rank = std::ssize(ridges);
  // A rejected entry costs σ² / 2. A row with more components can win back more entries by luck.
  const double least_gain = (1 + static_cast<double>(rank) / 8) * loss.sigma * loss.sigma / 2;
  Index gained = 0;
  const std::array<std::vector<double>, 2> excess = excess_rejections(data, residuals, loss.sigma);
  for (const Side side : sides) {
    // A refit costs about `rank + 20` units an entry, where an iteration of the descent costs one.
    // All the suspects of a small matrix are taken, and of a large one as many as an iteration
    // buys.
    constexpr double overhead = 20, always_affordable = 1 << 19;
    const double entries = std::max(always_affordable, static_cast<double>(data.count)) /
                           (static_cast<double>(rank) + overhead);
    const Lines<T>& all = data.observed->lines[side];
    const auto count = static_cast<Index>(
        std::ceil(entries / static_cast<double>(data.count) * static_cast<double>(all.count())));
    const Indices suspects = largest(excess[side], count);
    if (suspects.empty()) continue;

    const Lines<T> lines = data.lines_of(side, suspects);
    const Factor<T>& others = factors[other(side)];
    Factor<T> own(lines.count(), rank);
    for (Index k = 0; k < own.rows; ++k)
      std::copy_n(factors[side].row(suspects[k]), rank, own.row(k));
    const RowModel model = {.ridge = least_ridge(others),
                            .centre = std::vector<double>(rank),
                            .loss = loss.kind,
                            .sigma = loss.sigma,
                            .precision = diagonal_precision(ridges)};
    gained += refit_robustly(data.run, lines, others, model, 0, least_gain, own);
    for (Index k = 0; k < own.rows; ++k)
      std::copy_n(own.row(k), rank, factors[side].row(suspects[k]));
  }
  return gained > 0;
}

template bool readmit_lines(const Measurements<float>&, ScaledLoss, std::span<const double>,
                            const Buffer<float>&, FactorPair<float>&);
template bool readmit_lines(const Measurements<double>&, ScaledLoss, std::span<const double>,
                            const Buffer<double>&, FactorPair<double>&);

}  // namespace hottopixx
