add_library(hottopixx)
set_target_properties(hottopixx PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)

# Adds sources from a folder. They are compiled as one, which takes a third of the time, unless the
# folder is listed in HOTTOPIXX_APART.
function(hottopixx_sources folder)
  list(TRANSFORM ARGN REPLACE "(.+)" "${folder}/\\1.cpp" OUTPUT_VARIABLE sources)
  target_sources(hottopixx PRIVATE ${sources})
  if(NOT folder IN_LIST HOTTOPIXX_APART)
    string(REPLACE "/" "_" group ${folder})
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
  endif()
endfunction()

hottopixx_sources(runtime blas errors memory run threads verdict)
hottopixx_sources(kernels dispatch)
hottopixx_sources(data
  column_scales composite_blocks excerpt gap_pattern memory_blocks observations ranking scaling signed_blocks two_way_blocks)
hottopixx_sources(io
  block_builder block_file chunks cursor entry_sorter grammar from_chars matrix_market normaliser numbers parser
  phrases read row_formats spool stored_blocks tns triplets utf8_stream word_counts)
hottopixx_sources(linalg cross_products dense factor_algebra inverse products residual tracked_svd)
hottopixx_sources(passes feature_stats remote_blocks sampling singular_vectors standardized)
hottopixx_sources(optim active_set coordinate_descent held_out lasso lbfgs line_solver nnls normal_equations poisson_rows robust_lines row_update
  spherical_clusters)
hottopixx_sources(methods answer)
hottopixx_sources(methods/catalogue catalogue sample search)
hottopixx_sources(methods/completion
  adm alternation bayesian beliefs fitting fpca leap lmafit new_rows noise nonnegative relevance
  selection)
hottopixx_sources(methods/nmf divergence least_squares minibatch multiplicative newton nmf start)
hottopixx_sources(methods/recommend events exact held_out lists neighbours recommender)
hottopixx_sources(methods/robust descent measurements policies pursuit readmission residual_sample robust verdict)
hottopixx_sources(methods/separable
  absolute_loss anchor_fit checks cone exchange final_fit greedy hottopixx importance loss_estimate lp
  multipliers other_methods polish problem projection rounding sample_check seed spa subproblem
  working_set)
hottopixx_sources(methods/separable/selector held_out search selector sweep table validation)
hottopixx_sources(methods/series autoregression model rhythm series)
hottopixx_sources(methods/tensor all_at_once by_modes compression cp dense exchange fibres poisson problem
  products projection slabs sparse starts tucker)
hottopixx_sources(methods/topics anchors damping denoising proportions topics votes)
hottopixx_sources(methods/trifactor clusters levels orthogonal)
hottopixx_sources(methods/unmixing abundances endmembers refinement scene spikes)
if(WIN32)
  target_sources(hottopixx PRIVATE runtime/system_windows.cpp io/file_windows.cpp)
else()
  hottopixx_sources(runtime system_posix)
  hottopixx_sources(io file_posix)
endif()
# Nearly every source needs these, which are slow to parse.
target_precompile_headers(hottopixx PRIVATE <filesystem> <mutex> data/blocks.hpp runtime/run.hpp)
# GCC takes a source that is compiled with others for a header.
target_compile_options(hottopixx PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
add_library(hottopixx::hottopixx ALIAS hottopixx)
hottopixx_internal(hottopixx)
target_compile_features(hottopixx PUBLIC cxx_std_20)
target_include_directories(hottopixx PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(hottopixx PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
if(OpenMP_CXX_FOUND)
  target_link_libraries(hottopixx PRIVATE OpenMP::OpenMP_CXX)
endif()

if(NOT HOTTOPIXX_PYTHON)
  find_package(LAPACK REQUIRED)
  target_sources(hottopixx PRIVATE runtime/system_blas.cpp io/open_bytes.cpp)
  target_link_libraries(hottopixx PRIVATE LAPACK::LAPACK)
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
  # The kernels say which loops to unroll. -O3 would unroll and copy the rest too, for minutes.
  target_compile_options(kernels_${namespace} PRIVATE $<$<CONFIG:Release>:-O2>
                                                      $<$<CXX_COMPILER_ID:GNU>:-fvect-cost-model=dynamic>)
  target_compile_definitions(kernels_${namespace} PRIVATE HOTTOPIXX_LEVEL=${namespace}
                                                          HOTTOPIXX_LEVEL_NAME="${name}")
  target_sources(hottopixx PRIVATE $<TARGET_OBJECTS:kernels_${namespace}>)
endfunction()

hottopixx_kernels(baseline)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=x86-64-v4 HOTTOPIXX_X86_LEVELS)
if(HOTTOPIXX_X86_LEVELS)
  if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # GCC spills wide vectors as if the stack were aligned for them, and on Windows it is not.
    set(unaligned -Wa,-muse-unaligned-vector-move)
  endif()
  hottopixx_kernels(x86-64-v3 -march=x86-64-v3 ${unaligned})
  hottopixx_kernels(x86-64-v4 -march=x86-64-v4 ${unaligned})
  target_compile_definitions(hottopixx PRIVATE HOTTOPIXX_X86_LEVELS)
endif()
