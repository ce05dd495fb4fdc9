# cython: language_level=3
"""The addresses of SciPy's BLAS and LAPACK routines, for the engine's table.

A cimported function is a variable that holds a pointer, so `&dgemm` is not the routine's address.
Each routine gets a wrapper, whose address is.
"""

from libc.stdint cimport uintptr_t
from scipy.linalg cimport cython_blas, cython_lapack


cdef void sgemm(char* transa, char* transb, int* m, int* n, int* k, float* alpha, float* a,
                int* lda, float* b, int* ldb, float* beta, float* c, int* ldc) noexcept nogil:
    cython_blas.sgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)


cdef void dgemm(char* transa, char* transb, int* m, int* n, int* k, double* alpha, double* a,
                int* lda, double* b, int* ldb, double* beta, double* c, int* ldc) noexcept nogil:
    cython_blas.dgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)


cdef void dposv(char* uplo, int* n, int* nrhs, double* a, int* lda, double* b, int* ldb,
                int* info) noexcept nogil:
    cython_lapack.dposv(uplo, n, nrhs, a, lda, b, ldb, info)


cdef void dsyevd(char* jobz, char* uplo, int* n, double* a, int* lda, double* w, double* work,
                 int* lwork, int* iwork, int* liwork, int* info) noexcept nogil:
    cython_lapack.dsyevd(jobz, uplo, n, a, lda, w, work, lwork, iwork, liwork, info)


def addresses():
    return {
        "sgemm": <uintptr_t>&sgemm,
        "dgemm": <uintptr_t>&dgemm,
        "dposv": <uintptr_t>&dposv,
        "dsyevd": <uintptr_t>&dsyevd,
    }
