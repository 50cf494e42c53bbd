cmake_minimum_required(VERSION 3.21...3.31)
project(kernalg
  VERSION 1.0.0
  DESCRIPTION "Sums, products and eigenvectors of kernel matrices, without forming them"
  LANGUAGES CXX)

option(KERNALG_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(KERNALG_BUILD_EXAMPLES "Build the command line and the examples" ${PROJECT_IS_TOP_LEVEL})
option(KERNALG_BUILD_COMPILED "Build and install kernalg::compiled" ${KERNALG_BUILD_EXAMPLES})
option(KERNALG_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(KERNALG_BUILD_PYTHON "Build the Python package in place, for its tests" OFF)
option(KERNALG_INSTALL "Add the install and package rules" ${PROJECT_IS_TOP_LEVEL})
option(KERNALG_USE_OPENMP "Link OpenMP, if the compiler has it" ON)
option(KERNALG_USE_MPI "Define kernalg::mpi, if MPI is found" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
endif()

add_library(kernalg INTERFACE)
add_library(kernalg::kernalg ALIAS kernalg)
target_compile_features(kernalg INTERFACE cxx_std_20)
target_include_directories(kernalg INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)

if(SKBUILD)  # pip brings Eigen, as the package cmeel-eigen.
  find_path(Eigen3_DIR Eigen3Config.cmake PATHS ${CMAKE_PREFIX_PATH}
    PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake NO_DEFAULT_PATH)
endif()

# Asked for without a version: no request accepts both Eigen 3.4.0 and 5. A parent project may
# also have brought its own copy.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 REQUIRED NO_MODULE)
  if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "kernalg needs Eigen 3.4 or later; found ${Eigen3_VERSION}")
  endif()
endif()
target_link_libraries(kernalg INTERFACE Eigen3::Eigen)

# OpenMP and MPI stay out of the installed target: kernalgConfig.cmake looks for them again, with
# the user's compiler.
if(KERNALG_USE_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(kernalg INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
  endif()
endif()

if(KERNALG_USE_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)  # The C++ bindings left the standard with MPI 3.
  find_package(MPI COMPONENTS CXX)
  if(MPI_CXX_FOUND)
    add_library(kernalg_mpi INTERFACE)
    add_library(kernalg::mpi ALIAS kernalg_mpi)
    target_link_libraries(kernalg_mpi INTERFACE kernalg::kernalg MPI::MPI_CXX)
  endif()
endif()

include(cmake/programs.cmake)
if(KERNALG_BUILD_COMPILED OR KERNALG_BUILD_EXAMPLES OR KERNALG_BUILD_TESTS OR KERNALG_BUILD_BENCHMARKS
   OR KERNALG_BUILD_PYTHON)
  add_subdirectory(compiled)
endif()
if(KERNALG_INSTALL)
  include(cmake/install.cmake)
endif()
if(KERNALG_BUILD_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  add_subdirectory(python)
endif()
if(KERNALG_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)  # First, so that a parallel build starts on its longest compiles.
endif()
if(KERNALG_BUILD_EXAMPLES)
  add_subdirectory(cli)
  add_subdirectory(examples)
endif()
if(KERNALG_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
