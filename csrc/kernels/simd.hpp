// Vectors as wide as the instruction level that includes this file.
//
// Everything here has internal linkage, and kernels call no inline function of the standard
// library: the linker would keep one copy of it, perhaps the one built for the widest level.
#pragma once

#include "hottopixx/matrix.hpp"

namespace hottopixx::HOTTOPIXX_LEVEL {
namespace {

#if defined(__AVX512F__)
constexpr int vector_bytes = 64;
#elif defined(__AVX2__)
constexpr int vector_bytes = 32;
#else
constexpr int vector_bytes = 16;
#endif

template <class T>
constexpr int width = vector_bytes / sizeof(T);

template <class T, int N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T))));
};

template <class T, int N = width<T>>
using Vector = typename VectorOf<T, N>::type;

/// N consecutive places in any array.
template <int N>
struct Lanes {
  Index at;

  template <class T>
  Vector<T, N> operator()(const T* array) const {
    Vector<T, N> v;
    __builtin_memcpy(&v, array + at, sizeof v);
    return v;
  }
  template <class T>
  void store(T* array, Vector<T, N> v) const {
    __builtin_memcpy(array + at, &v, sizeof v);
  }
  template <class T>
  Vector<double, N> wide(const T* array) const {
    return __builtin_convertvector((*this)(array), Vector<double, N>);
  }
};

/// Covers the places from `at` to n with whole vectors, and the rest with ever narrower ones.
template <int N, class Body>
[[gnu::always_inline]] inline void for_lanes(Index n, Body body, Index at = 0) {
  for (; at + N <= n; at += N) body(Lanes<N>{at});
  if constexpr (N > 1) for_lanes<N / 2>(n, body, at);
}

/// A running sum of vectors of any width.
template <class T, int N = width<T>>
class Sum {
 public:
  template <class V>
  void operator+=(V v) {
    if constexpr (sizeof v == sizeof whole_) {
      whole_ += v;
    } else {
      narrower_ += v;
    }
  }
  T total() const {
    Vector<T, N / 2> halves[2];
    __builtin_memcpy(halves, &whole_, sizeof whole_);
    Sum<T, N / 2> folded = narrower_;
    folded += halves[0] + halves[1];
    return folded.total();
  }

 private:
  Vector<T, N> whole_ = {};
  Sum<T, N / 2> narrower_;
};

template <class T>
class Sum<T, 1> {
 public:
  void operator+=(Vector<T, 1> v) { total_ += v[0]; }
  T total() const { return total_; }

 private:
  T total_ = 0;
};

}  // namespace
}  // namespace hottopixx::HOTTOPIXX_LEVEL
