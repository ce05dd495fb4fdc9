// The C++ library's default table: whichever BLAS and LAPACK the program links.

#include <cstddef>

#include "runtime/blas.hpp"

// After its own arguments, a Fortran routine takes the length of each that is text.
extern "C" {
void sgemm_(char*, char*, int*, int*, int*, float*, float*, int*, float*, int*, float*, float*,
            int*, std::size_t, std::size_t);
void dgemm_(char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*,
            int*, std::size_t, std::size_t);
void dposv_(char*, int*, int*, double*, int*, double*, int*, int*, std::size_t);
void dsyevd_(char*, char*, int*, double*, int*, double*, double*, int*, int*, int*, int*,
             std::size_t, std::size_t);
}

namespace hottopixx {

BlasTable default_blas() {
  BlasTable table = {.sgemm = [](auto*... given) { sgemm_(given..., 1, 1); },
                     .dgemm = [](auto*... given) { dgemm_(given..., 1, 1); },
                     .dposv = [](auto*... given) { dposv_(given..., 1); },
                     .dsyevd = [](auto*... given) { dsyevd_(given..., 1, 1); }};
  find_thread_control(table);
  return table;
}

}  // namespace hottopixx
