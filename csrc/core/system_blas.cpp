// The C++ library's default table: whichever BLAS and LAPACK the program links.
#include <dlfcn.h>

#include "core/blas.hpp"

extern "C" {
hottopixx::BlasTable::Gemm<float> sgemm_;
hottopixx::BlasTable::Gemm<double> dgemm_;
hottopixx::BlasTable::Posv<double> dposv_;
hottopixx::BlasTable::Syevd<double> dsyevd_;
}

namespace hottopixx {

BlasTable default_blas() {
  BlasTable table = {.sgemm = sgemm_, .dgemm = dgemm_, .dposv = dposv_, .dsyevd = dsyevd_};
  // No standard covers thread control, so look for each vendor's own.
  for (const auto& [get, set] : {std::pair("openblas_get_num_threads", "openblas_set_num_threads"),
                                 std::pair("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")}) {
    if (table.set_threads) break;
    table.get_threads = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, get));
    table.set_threads = reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, set));
  }
  return table;
}

}  // namespace hottopixx
