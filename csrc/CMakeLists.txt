add_library(hottopixx
  completion/adm.cpp
  completion/fitting.cpp
  completion/fpca.cpp
  completion/line_solver.cpp
  completion/lmafit.cpp
  completion/nonnegative.cpp
  completion/observations.cpp
  completion/partial_svd.cpp
  completion/residual.cpp
  completion/selection.cpp
  core/active_set.cpp
  core/blas.cpp
  core/errors.cpp
  core/excerpt.cpp
  core/factor.cpp
  core/feature_stats.cpp
  core/memory.cpp
  core/memory_blocks.cpp
  core/nnls.cpp
  core/products.cpp
  core/ranking.cpp
  core/run.cpp
  core/scaling.cpp
  core/singular_vectors.cpp
  core/threads.cpp
  core/two_way_blocks.cpp
  io/block_builder.cpp
  io/block_file.cpp
  io/chunks.cpp
  io/cursor.cpp
  io/entry_sorter.cpp
  io/file.cpp
  io/grammar.cpp
  io/matrix_market.cpp
  io/numbers.cpp
  io/parser.cpp
  io/read.cpp
  io/row_formats.cpp
  io/spool.cpp
  io/stored_blocks.cpp
  io/tns.cpp
  io/triplets.cpp
  io/utf8_stream.cpp
  kernels/dispatch.cpp
  nmf/divergence.cpp
  nmf/least_squares.cpp
  nmf/multiplicative.cpp
  nmf/nmf.cpp
  nmf/row_update.cpp
  nmf/start.cpp
  separable/absolute_loss.cpp
  separable/anchor_fit.cpp
  separable/checks.cpp
  separable/final_fit.cpp
  separable/greedy.cpp
  separable/hottopixx.cpp
  separable/lp.cpp
  separable/multipliers.cpp
  separable/other_methods.cpp
  separable/polish.cpp
  separable/problem.cpp
  separable/projection.cpp
  separable/rounding.cpp
  separable/seed.cpp
  separable/spa.cpp
  separable/subproblem.cpp
  separable/working_set.cpp)
add_library(hottopixx::hottopixx ALIAS hottopixx)
hottopixx_internal(hottopixx)
target_compile_features(hottopixx PUBLIC cxx_std_20)
target_include_directories(hottopixx PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(hottopixx PRIVATE Threads::Threads)
if(OpenMP_CXX_FOUND)
  target_link_libraries(hottopixx PRIVATE OpenMP::OpenMP_CXX)
endif()

if(NOT HOTTOPIXX_PYTHON)
  find_package(LAPACK REQUIRED)
  target_sources(hottopixx PRIVATE core/system_blas.cpp io/open_bytes.cpp)
  target_link_libraries(hottopixx PRIVATE LAPACK::LAPACK ${CMAKE_DL_LIBS})
  foreach(package ZLIB BZip2 LibLZMA)
    find_package(${package})
    if(${package}_FOUND)
      string(TOUPPER ${package} name)
      set_property(SOURCE io/open_bytes.cpp APPEND PROPERTY COMPILE_DEFINITIONS HOTTOPIXX_${name})
      target_link_libraries(hottopixx PRIVATE ${package}::${package})
      list(APPEND decompressors ${package})
    endif()
  endforeach()
  set(HOTTOPIXX_DECOMPRESSORS ${decompressors} PARENT_SCOPE)
endif()

# Compiles the kernels for one instruction level, with the flags that follow its name.
function(hottopixx_kernels name)
  string(REPLACE "-" "_" namespace ${name})
  add_library(kernels_${namespace} OBJECT kernels/kernels.cpp)
  hottopixx_internal(kernels_${namespace})
  target_compile_options(kernels_${namespace} PRIVATE -ffp-contract=fast ${ARGN})
  target_compile_definitions(kernels_${namespace} PRIVATE HOTTOPIXX_LEVEL=${namespace}
                                                          HOTTOPIXX_LEVEL_NAME="${name}")
  target_sources(hottopixx PRIVATE $<TARGET_OBJECTS:kernels_${namespace}>)
endfunction()

hottopixx_kernels(baseline)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=x86-64-v4 HOTTOPIXX_X86_LEVELS)
if(HOTTOPIXX_X86_LEVELS)
  hottopixx_kernels(x86-64-v3 -march=x86-64-v3)
  hottopixx_kernels(x86-64-v4 -march=x86-64-v4)
  target_compile_definitions(hottopixx PRIVATE HOTTOPIXX_X86_LEVELS)
endif()
