// The BLAS and LAPACK routines that the library calls, as a table that its host fills.
//
// A program that links hottopixx::hottopixx gets the system's and needs nothing from here.
#pragma once

namespace hottopixx {

/// Fortran conventions, with 32-bit integers.
struct BlasTable {
  template <class T>
  using Gemm = void(char* transa, char* transb, int* m, int* n, int* k, T* alpha, T* a, int* lda,
                    T* b, int* ldb, T* beta, T* c, int* ldc);
  template <class T>
  using Posv = void(char* uplo, int* n, int* nrhs, T* a, int* lda, T* b, int* ldb, int* info);

  template <class T>
  using Syevd = void(char* jobz, char* uplo, int* n, T* a, int* lda, T* w, T* work, int* lwork,
                     int* iwork, int* liwork, int* info);

  Gemm<float>* sgemm = nullptr;
  Gemm<double>* dgemm = nullptr;
  Posv<double>* dposv = nullptr;
  Syevd<double>* dsyevd = nullptr;

  /// Optional. Solvers bring their own threads, and hold BLAS to one while they run.
  int (*get_threads)() = nullptr;
  void (*set_threads)(int) = nullptr;
  /// Optional, in place of those two, for a BLAS that has a limit per thread. It sets the calling
  /// thread's, and returns what that was.
  int (*exchange_own_threads)(int) = nullptr;
};

/// Replaces the table. Call it while no solver runs.
void set_blas(const BlasTable& table);

}  // namespace hottopixx
