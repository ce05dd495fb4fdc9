#include "core/blas.hpp"

#include <climits>
#include <mutex>

#include "core/text.hpp"

namespace hottopixx {
namespace {

BlasTable& table() {
  static BlasTable current = default_blas();
  return current;
}

int narrow(Index size) {
  require(size <= INT_MAX, "a dimension of ", size, " is too large for BLAS");
  return static_cast<int>(size);
}

/// A view's transpose, as column-major BLAS is told of it.
template <class T>
struct Operand {
  explicit Operand(MatrixView<const T> view) : data(const_cast<T*>(view.data)) {
    const bool row_major = view.col_stride == 1 && (view.rows == 1 || view.row_stride >= view.cols);
    trans = row_major ? 'N' : 'T';
    leading = narrow(row_major ? std::max({view.row_stride, view.cols, Index{1}})
                               : std::max({view.col_stride, view.rows, Index{1}}));
  }

  T* data;
  char trans;
  int leading;
};

template <class T>
void call_gemm(BlasTable::Gemm<T>* routine, T alpha, MatrixView<const T> a, MatrixView<const T> b,
               T beta, MatrixView<T> c) {
  if (c.rows == 0 || c.cols == 0) return;
  if (Operand<T>(c).trans == 'T') {
    return call_gemm(routine, alpha, b.transposed(), a.transposed(), beta, c.transposed());
  }
  Operand<T> left(b), right(a), out(c);  // Row-major c = ab is column-major c' = b'a'.
  int m = narrow(c.cols), n = narrow(c.rows), k = narrow(a.cols);
  routine(&left.trans, &right.trans, &m, &n, &k, &alpha, left.data, &left.leading, right.data,
          &right.leading, &beta, out.data, &out.leading);
}

std::mutex holders_mutex;
int holders = 0;
int threads_before = 1;

}  // namespace

void set_blas(const BlasTable& replacement) { table() = replacement; }

void gemm(float alpha, MatrixView<const float> a, MatrixView<const float> b, float beta,
          MatrixView<float> c) {
  call_gemm(table().sgemm, alpha, a, b, beta, c);
}

void gemm(double alpha, MatrixView<const double> a, MatrixView<const double> b, double beta,
          MatrixView<double> c) {
  call_gemm(table().dgemm, alpha, a, b, beta, c);
}

Matrix<double> invert_positive_definite(MatrixView<const double> matrix) {
  int n = narrow(matrix.rows), info = 0;
  Matrix<double> factor(n, n), inverse(n, n);
  for (Index i = 0; i < n; ++i) {
    std::copy_n(matrix.row(i), n, factor.row(i));
    inverse(i, i) = 1;
  }
  char triangle = 'L';
  table().dposv(&triangle, &n, &n, factor.data, &n, inverse.data, &n, &info);
  return info == 0 ? std::move(inverse) : Matrix<double>();
}

Eigenpairs eigenpairs(MatrixView<const double> matrix) {
  int n = narrow(matrix.rows), room = 66 * n, info = 0;
  Matrix<double> rising(n, n);
  for (Index i = 0; i < n; ++i) std::copy_n(matrix.row(i), n, rising.row(i));
  Eigenpairs pairs = {std::vector<double>(n), Matrix<double>(n, n)};
  std::vector<double> work(room);
  char job = 'V', triangle = 'L';
  table().dsyev(&job, &triangle, &n, rising.data, &n, pairs.values.data(), work.data(), &room,
                &info);
  if (info != 0) throw std::runtime_error("LAPACK's dsyev did not converge");
  std::ranges::reverse(pairs.values);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < n; ++k) pairs.vectors(i, k) = rising(n - 1 - k, i);
  }
  return pairs;
}

Matrix<double> pseudo_inverse(MatrixView<const double> gram, double epsilon) {
  const Eigenpairs pairs = eigenpairs(gram);
  Matrix<double> scaled(gram.rows, gram.rows), inverse(gram.rows, gram.rows);
  for (Index l = 0; l < gram.rows && pairs.values[l] > 16 * epsilon * pairs.values[0]; ++l) {
    for (Index k = 0; k < gram.rows; ++k) scaled(k, l) = pairs.vectors(k, l) / pairs.values[l];
  }
  gemm(1.0, scaled, pairs.vectors.transposed(), 0.0, inverse);
  return inverse;
}

SerialBlas::SerialBlas() {
  const BlasTable& blas = table();
  if (!blas.sgemm || !blas.dgemm || !blas.dposv || !blas.dsyev) {
    throw std::logic_error("the BLAS table is incomplete: see hottopixx/blas.hpp");
  }
  const std::lock_guard lock(holders_mutex);
  if (holders++ == 0 && blas.get_threads && blas.set_threads) {
    threads_before = blas.get_threads();
    blas.set_threads(1);
  }
}

SerialBlas::~SerialBlas() {
  const BlasTable& blas = table();
  const std::lock_guard lock(holders_mutex);
  if (--holders == 0 && blas.get_threads && blas.set_threads) blas.set_threads(threads_before);
}

}  // namespace hottopixx
