// The logarithm and the exponential of vectors, to within a few units in the last place.
#pragma once

#include "kernels/simd.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

template <class T, int N>
struct Elementary {
  using Integer = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
  using V = Vector<T, N>;
  using Bits = Vector<Integer, N>;

  static constexpr int fraction_bits = sizeof(T) == 4 ? 23 : 52;
  static constexpr Integer bias = sizeof(T) == 4 ? 127 : 1023;
  static constexpr T ln2_high = 0x1.62e4p-1, ln2_low = T(0x1.7f7d1cf79abcap-20);
  /// Adding this rounds to a whole number, and leaves that number in the low bits.
  static constexpr T rounder = T(Integer{3} << (fraction_bits - 1));

  /// For positive, normal x.
  static V log(V x) {
    // x = m * 2^k with m near one, and log m = 2 atanh s.
    const Bits k = (Bits(x) - __builtin_bit_cast(Integer, T(0.70710678118654752))) >> fraction_bits;
    const V m = V(Bits(x) - k * (Integer{1} << fraction_bits)), s = (m - 1) / (m + 1);
    V series = {};
#pragma GCC unroll 16
    for (int power = sizeof(T) == 4 ? 9 : 21; power > 0; power -= 2)
      series = series * (s * s) + T(2) / T(power);
    const V whole = V(k + __builtin_bit_cast(Integer, rounder)) - rounder;
    return whole * ln2_high + (whole * ln2_low + s * series);
  }

  /// Results beyond the normal range are clipped to it.
  static V exp(V x) {
    V power;
    const V excess = reduce(x, power);
    return power + power * excess;
  }

  /// exp(x) - 1, to full precision near zero too.
  static V expm1(V x) {
    V power;
    const V excess = reduce(x, power);
    return (power - 1) + power * excess;
  }

 private:
  /// exp(x) is a power of two times one plus the result.
  static V reduce(V x, V& power) {
    constexpr T limit = T(bias - 2) * ln2_high;
    x = x < -limit ? V{} - limit : x > limit ? V{} + limit : x;
    const V shifted = x * T(1.4426950408889634) + rounder, whole = shifted - rounder;
    const V rest = x - whole * ln2_high - whole * ln2_low;
    power = V((Bits(shifted) - __builtin_bit_cast(Integer, rounder) + bias) << fraction_bits);
    V series = {};
#pragma GCC unroll 16
    for (int order = sizeof(T) == 4 ? 7 : 13; order > 0; --order)
      series = (series + inverse_factorial(order)) * rest;
    return series;
  }

  static constexpr T inverse_factorial(int n) {
    double factorial = 1;
#pragma GCC unroll 16
    for (int k = 2; k <= n; ++k) factorial *= k;
    return T(1 / factorial);
  }
};

}  // namespace
}  // namespace hottopixx::HOTTOPIXX_LEVEL
