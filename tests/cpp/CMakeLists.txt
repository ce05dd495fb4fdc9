add_executable(hottopixx_tests io_test.cpp kernels_test.cpp main.cpp optim_test.cpp passes_test.cpp
                               policies_test.cpp remote_test.cpp solvers_test.cpp)
hottopixx_internal(hottopixx_tests)
target_compile_options(hottopixx_tests PRIVATE -O0)  # They are slow to compile, and quick to run.
target_link_libraries(hottopixx_tests PRIVATE hottopixx)
foreach(package IN LISTS HOTTOPIXX_DECOMPRESSORS)
  target_compile_definitions(hottopixx_tests PRIVATE HAS_${package})
endforeach()
add_test(NAME hottopixx_tests COMMAND hottopixx_tests)
