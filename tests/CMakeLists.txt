set(KERNALG_TEST_FILES "" CACHE STRING
  "Build only the test files that match these patterns, such as tiles/*_test.cpp")

find_package(Threads REQUIRED)
find_package(Catch2 REQUIRED)  # No single version request accepts both 2.13 and 3.
if(Catch2_VERSION VERSION_LESS 2.13)
  message(FATAL_ERROR "The tests need Catch2 2.13 or later; found ${Catch2_VERSION}")
endif()

# Generated points and brute force, compiled once and optimised.
add_library(kernalg_test_support STATIC support/data.cpp support/dense_spectrum.cpp support/reference.cpp)
set_target_properties(kernalg_test_support PROPERTIES UNITY_BUILD ON)
target_link_libraries(kernalg_test_support PUBLIC kernalg::kernalg)
target_compile_options(kernalg_test_support PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O2>)
kernalg_warnings(kernalg_test_support)

# Gives a test program its main(), Catch2, the library and the headers in support/.
add_library(kernalg_test_main INTERFACE)
target_include_directories(kernalg_test_main INTERFACE .)
target_link_libraries(kernalg_test_main INTERFACE kernalg_test_support Threads::Threads)
if(NOT TARGET Catch2::Catch2WithMain OR CMAKE_CROSSCOMPILING)  # Optional before version 3.
  add_library(kernalg_catch_main STATIC support/catch_main.cpp)
  target_compile_features(kernalg_catch_main PRIVATE cxx_std_20)
  target_compile_options(kernalg_catch_main PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)
  target_link_libraries(kernalg_catch_main PUBLIC Catch2::Catch2)
  target_link_libraries(kernalg_test_main INTERFACE kernalg_catch_main)
else()
  target_link_libraries(kernalg_test_main INTERFACE Catch2::Catch2WithMain)
endif()

function(kernalg_test_on_library target)
  kernalg_on_library_unoptimised(${target} $<TARGET_OBJECTS:kernalg_test_support>)
endfunction()

# One program from the files that match the patterns, and one CTest test for each file. Most of a
# file's compile time goes on Eigen and the library's headers, so files are compiled together as one
# unit; each keeps its helpers in a namespace of its own.
function(kernalg_test_program target)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${ARGN})
  add_executable(${target} ${sources})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(${target} PRIVATE kernalg_test_main)
  kernalg_link_spectra(${target})
  kernalg_warnings(${target})
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM stem)
    string(REPLACE "_test.cpp" "" name ${source})
    add_test(NAME ${name} COMMAND ${target} --filenames-as-tags "[#${stem}]")
    set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "No tests ran")
  endforeach()
endfunction()

if(KERNALG_TEST_FILES)  # These use the headers alone.
  kernalg_test_program(chosen_tests ${KERNALG_TEST_FILES})
  return()
endif()

kernalg_test_program(algorithm_tests algebra/*_test.cpp stats/*_test.cpp robustness/*_test.cpp)
kernalg_test_program(engine_tests core/*_test.cpp kernels/*_test.cpp tiles/*_test.cpp kde/*_test.cpp)
kernalg_test_on_library(algorithm_tests)
kernalg_test_on_library(engine_tests)

add_subdirectory(build)
if(KERNALG_BUILD_EXAMPLES)
  add_subdirectory(cli)
endif()
if(KERNALG_BUILD_PYTHON)
  add_subdirectory(python)
endif()
if(TARGET kernalg::mpi)
  add_subdirectory(mpi)
endif()
