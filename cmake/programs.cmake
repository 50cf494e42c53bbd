# Helpers for this project's own programs. Nothing here reaches a user's targets.

set(KERNALG_WARNING_FLAGS -Wall -Wextra -Wpedantic -Wconversion -Wshadow)

function(kernalg_warnings target)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE ${KERNALG_WARNING_FLAGS})
  endif()
endfunction()

# A program of one source file, called after it: sum.cpp gives the target <prefix>_sum and the
# file sum. Sets `target` in the caller's scope.
function(kernalg_program prefix source)
  cmake_path(GET source STEM name)
  set(target ${prefix}_${name})
  add_executable(${target} ${source})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
  target_link_libraries(${target} PRIVATE kernalg::kernalg)
  kernalg_warnings(${target})
  set(target ${target} PARENT_SCOPE)
endfunction()

# For a target that only tests run. Their time goes on the compiled library, so optimising the
# target's own code would take longer than the run. The linker keeps the first copy of each inline
# function, so the library's objects go first, with any others that are given.
function(kernalg_on_library_unoptimised target)
  target_link_libraries(${target} PRIVATE kernalg::compiled)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" AND NOT BUILD_SHARED_LIBS)
    target_compile_options(${target} PRIVATE -O0)
    target_link_options(${target} PRIVATE $<TARGET_OBJECTS:kernalg_compiled> ${ARGN})
  endif()
endfunction()

# Spectra is the independent eigensolver of the tests and benchmarks.
function(kernalg_link_spectra target)
  find_path(SPECTRA_INCLUDE_DIR Spectra/SymEigsSolver.h REQUIRED)
  target_include_directories(${target} SYSTEM PRIVATE ${SPECTRA_INCLUDE_DIR})
endfunction()
