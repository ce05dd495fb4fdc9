#include "methods/robust/readmission.hpp"

#include "optim/line_solver.hpp"
#include "optim/robust_lines.hpp"

namespace hottopixx {

namespace {

/// Per row and column, by how many standard errors its residuals beyond `sigma` are more than
/// chance would give it.
template <class T>
std::array<std::vector<double>, 2> excess_rejections(const Measurements<T>& data,
                                                     const Buffer<T>& residuals, double sigma) {
  std::array excess = {std::vector<double>(data.rows), std::vector<double>(data.cols)};
  data.for_entries([&](Index i, Index j, Index place) {
    const bool is_beyond = std::abs(residuals[place]) > sigma;
    excess[by_row][i] += is_beyond, excess[by_column][j] += is_beyond;
  });
  const double share = (sum_of(excess[by_row]) + 1) / static_cast<double>(data.count + 2);
  for (const Side side : sides) {
    for (Index line = 0; line < std::ssize(excess[side]); ++line) {
      const double expected =
          share * static_cast<double>(data.observed->lines[side].entries(line).size());
      if (expected > 0)
        excess[side][line] = (excess[side][line] - expected) / std::sqrt(expected * (1 - share));
    }
  }
  return excess;
}

/// Any line with some excess is worth a look while that is cheap. One whose excess is beyond doubt
/// is worth more, up to a share of all the entries that costs several iterations of the descent.
Indices choose_suspects(std::span<const double> excess, Index entries, Index rank) {
  constexpr double some = 1, beyond_doubt = 5;  // Both count standard errors.
  constexpr double overhead = 20;  // Weighing an entry costs as much as so many components do.
  constexpr double cheap = 1 << 19;
  const auto r = static_cast<double>(rank), lines = static_cast<double>(excess.size());
  const double affordable = cheap / (overhead + r * r / 8) / static_cast<double>(entries) * lines;
  const double most = std::max(affordable, lines / std::sqrt(overhead + r) / 2);
  Indices suspects;
  for (const Index line : largest(excess, static_cast<Index>(std::ceil(most)))) {
    const bool is_cheap = static_cast<double>(suspects.size()) + 1 <= affordable;
    if (excess[line] > (is_cheap ? some : beyond_doubt)) suspects.push_back(line);
  }
  return suspects;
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
    const Indices suspects = choose_suspects(excess[side], data.count, rank);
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
