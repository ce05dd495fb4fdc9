add_executable(fuzz_readers fuzz_readers.cpp)
hottopixx_internal(fuzz_readers)
target_link_libraries(fuzz_readers PRIVATE hottopixx)
target_link_options(fuzz_readers PRIVATE -fsanitize=fuzzer)
