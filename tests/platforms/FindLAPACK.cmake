# Stands in for CMake's own module when cross-compiling. OPENBLAS is the library in a wheel of
# scipy-openblas32, whose routines have a prefix.
add_library(LAPACK::LAPACK INTERFACE IMPORTED GLOBAL)
target_link_libraries(LAPACK::LAPACK INTERFACE ${OPENBLAS})
foreach(routine sgemm_ dgemm_ dposv_ dsyevd_)
  target_compile_definitions(LAPACK::LAPACK INTERFACE ${routine}=scipy_${routine})
endforeach()
set(LAPACK_FOUND TRUE)
