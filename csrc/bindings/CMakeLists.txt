find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Cython MODULE REQUIRED)
include(UseCython)

pybind11_add_module(_core NO_EXTRAS completion.cpp core.cpp io.cpp module.cpp nmf.cpp
                    recommender.cpp remote.cpp separable.cpp series.cpp tensor.cpp topics.cpp trifactor.cpp
                    unmixing.cpp)
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
hottopixx_internal(_core)
target_compile_options(_core PRIVATE -O0)  # It only converts, and is slow to compile.
target_link_libraries(_core PRIVATE hottopixx)

cython_transpile(_scipy_blas.pyx LANGUAGE C MODULE_NAME hottopixx._scipy_blas
                 OUTPUT_VARIABLE scipy_blas_source)
python_add_library(_scipy_blas MODULE ${scipy_blas_source} WITH_SOABI)

if(MINGW)  # Python's headers define this for MSVC alone.
  target_compile_definitions(_core PRIVATE MS_WIN64)
  target_compile_definitions(_scipy_blas PRIVATE MS_WIN64)
endif()

install(TARGETS _core _scipy_blas LIBRARY DESTINATION hottopixx)
