#include "runtime/blas.hpp"

#include <mutex>
#include <stdexcept>
#include <string>

#include "runtime/system.hpp"

namespace hottopixx {
namespace {

BlasTable& table() {
  static BlasTable current = default_blas();
  return current;
}

std::mutex holders_mutex;
int holders = 0;
int threads_before = 1;
thread_local int own_holders = 0;

void release(int count) {
  holders -= count;
  if (count > 0 && holders == 0 && blas().get_threads && blas().set_threads)
    blas().set_threads(threads_before);
}

/// Only the thread that forks lives on in the child, so the holds of the others end there.
void prepare_for_forks() {
  static std::once_flag once;
  std::call_once(
      once, around_forks, [] { holders_mutex.lock(); }, [] { holders_mutex.unlock(); },
      [] {
        release(holders - own_holders);
        holders_mutex.unlock();
      });
}

// Those of the OpenMP runtime that the BLAS links, which need not be ours.
int (*get_openmp_threads)() = nullptr;
void (*set_openmp_threads)(int) = nullptr;

int exchange_openmp_threads(int count) {
  const int before = get_openmp_threads();
  set_openmp_threads(count);
  return before;
}

}  // namespace

const BlasTable& blas() { return table(); }

void set_blas(const BlasTable& replacement) { table() = replacement; }

void find_thread_control(BlasTable& filled, const char* library) {
  const auto find = [&]<class Routine>(Routine*& routine, const std::string& name) {
    routine = reinterpret_cast<Routine*>(find_routine(library, name));
    return routine != nullptr;
  };
  if (find(filled.exchange_own_threads, "MKL_Set_Num_Threads_Local")) return;
  for (const std::string vendor : {"flexiblas_", "scipy_openblas_", "openblas_"}) {
    constexpr int built_on_openmp = 2;
    int (*threading)() = nullptr;
    if (find(threading, vendor + "get_parallel") && threading() == built_on_openmp &&
        find(get_openmp_threads, "omp_get_max_threads") &&
        find(set_openmp_threads, "omp_set_num_threads")) {
      filled.exchange_own_threads = exchange_openmp_threads;
      return;
    }
    if (find(filled.get_threads, vendor + "get_num_threads") &&
        find(filled.set_threads, vendor + "set_num_threads"))
      return;
  }
}

SerialBlas::SerialBlas() {
  const BlasTable& routines = blas();
  if (!routines.sgemm || !routines.dgemm || !routines.dposv || !routines.dsyevd) {
    throw std::logic_error("the BLAS table is incomplete: see hottopixx/blas.hpp");
  }
  prepare_for_forks();
  const std::lock_guard lock(holders_mutex);
  ++own_holders;
  if (holders++ == 0 && routines.get_threads && routines.set_threads) {
    threads_before = routines.get_threads();
    routines.set_threads(1);
  }
}

SerialBlas::~SerialBlas() {
  const std::lock_guard lock(holders_mutex);
  --own_holders;
  release(1);
}

}  // namespace hottopixx
