cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

find_package(quadvar REQUIRED)
add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE quadvar::quadvar)
