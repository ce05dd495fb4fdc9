cmake_minimum_required(VERSION 3.22)
project(find_anchors LANGUAGES CXX)

find_package(hottopixx REQUIRED)
add_executable(find_anchors find_anchors.cpp)
target_link_libraries(find_anchors PRIVATE hottopixx::hottopixx)
