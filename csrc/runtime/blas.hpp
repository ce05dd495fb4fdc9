// The table of BLAS and LAPACK routines, and keeping their threads out of the way of ours.
#pragma once

#include "hottopixx/blas.hpp"

namespace hottopixx {

/// The table in use until `set_blas`: the system's in the C++ library, and empty in an extension
/// module, whose host brings its own.
BlasTable default_blas();

const BlasTable& blas();

/// Fills in the table's control of threads, for which there is no standard, with the routines of
/// whichever vendor it finds. It looks in a library that is loaded already and in those that it
/// links, or for no `library` in the whole program.
void find_thread_control(BlasTable& table, const char* library = nullptr);

/// Holds a BLAS whose limit is the process's to one thread, for as long as any of these exists on
/// any thread. Two pools would spin against each other.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
};

/// Does the same around one call, for a BLAS that has a limit per thread.
class OwnThreadOnly {
 public:
  OwnThreadOnly() : before_(exchange_ ? exchange_(1) : 0) {}
  ~OwnThreadOnly() {
    if (exchange_) exchange_(before_);
  }
  OwnThreadOnly(const OwnThreadOnly&) = delete;
  OwnThreadOnly& operator=(const OwnThreadOnly&) = delete;

 private:
  int (*const exchange_)(int) = blas().exchange_own_threads;
  const int before_;
};

}  // namespace hottopixx
