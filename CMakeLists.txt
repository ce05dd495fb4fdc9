cmake_minimum_required(VERSION 3.22...4.0)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(hottopixx VERSION ${version} LANGUAGES C CXX)

option(HOTTOPIXX_PYTHON "Build the Python extension instead of the C++ library" OFF)
option(HOTTOPIXX_TESTS "Build the C++ tests" OFF)
option(HOTTOPIXX_FUZZ "Build the fuzzer of the readers, with Clang, ASan and UBSan" OFF)
option(HOTTOPIXX_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT BUILD_SHARED_LIBS)
  set(CMAKE_CXX_VISIBILITY_PRESET hidden)
endif()

if(HOTTOPIXX_FUZZ)
  add_compile_options(-g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(Threads REQUIRED)
find_package(OpenMP COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  message(WARNING "This compiler has no OpenMP, so hottopixx will run on one thread.")
endif()

# Gives a target the internal headers and the project's warnings.
function(hottopixx_internal target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/csrc
                                               ${PROJECT_SOURCE_DIR}/csrc/include)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow
                                           $<$<BOOL:${HOTTOPIXX_WERROR}>:-Werror>)
endfunction()

add_subdirectory(csrc)
if(HOTTOPIXX_PYTHON)
  add_subdirectory(csrc/bindings)
else()
  include(cmake/Install.cmake)
  if(HOTTOPIXX_TESTS)
    enable_testing()
    add_subdirectory(tests/cpp)
  endif()
  if(HOTTOPIXX_FUZZ)
    add_subdirectory(tests/fuzz)
  endif()
endif()
