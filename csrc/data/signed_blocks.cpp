#include "data/signed_blocks.hpp"

#include <cmath>

#include "data/blocks.hpp"

namespace hottopixx {

template <class T>
SignedBlocks<T>::SignedBlocks(Run& run, const BlockSource<T>& data) : data_(data) {
  double entries = 0;
  const auto for_all_entries = [&](auto visit) {
    run.for_blocks(data, [&](const Block<T>& block, Index first) {
      std::visit(
          [&](const auto& x) {
            for (Index i = 0; i < x.rows; ++i)
              for_entries(x, i, [&](Index j, double value) { visit(first + i, j, value); });
          },
          block);
    });
  };
  for_all_entries([&](Index i, Index j, double value) {
    if (!std::isfinite(value)) throw InvalidEntry(i, j, value);
    if (value < 0 && !first_negative) first_negative.emplace(i, j, value);
    peak = std::max(peak, std::abs(value));
    energy += value * value;
    ++entries;
  });
  constexpr double entries_per_line = 64;  // Solving for a row of a factor costs as much as these.
  run.suit_threads_to(entries + entries_per_line * static_cast<double>(samples() + features()));
  constexpr int safe_exponent = 20;    // Fourth powers of entries within it are still floats.
  constexpr int most_exponent = 1020;  // The factor itself must be a double.
  if (peak == 0 || std::abs(std::logb(peak)) <= safe_exponent) return;
  factor = std::ldexp(1.0, -std::clamp(std::ilogb(peak), -most_exponent, most_exponent));
  peak *= factor;
  energy = 0;
  for_all_entries([&](Index, Index, double value) { energy += std::pow(factor * value, 2); });
}

template <class T>
Block<T> SignedBlocks<T>::read(Index index, BlockBuffer<T>& buffer, int threads) const {
  if (factor == 1) return data_.read(index, buffer, threads);
  if (!buffer.upstream) buffer.upstream = std::make_unique<BlockBuffer<T>>();
  const Block<T> block = data_.read(index, *buffer.upstream, threads);
  T* out = buffer.values.reserve(stored_entries(block));
  std::visit(
      [&](const auto& x) {
        for (Index i = 0; i < x.rows; ++i)
          for_entries(x, i, [&](Index, T value) { *out++ = static_cast<T>(factor * value); });
      },
      block);
  return with_values(block, buffer.values.data());
}

template class SignedBlocks<float>;
template class SignedBlocks<double>;

}  // namespace hottopixx
