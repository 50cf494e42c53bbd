# kernalg::compiled: the engine for the built-in kernels and methods, built once. It is static or
# shared, as BUILD_SHARED_LIBS says.
add_library(kernalg_compiled double.cpp float.cpp density.cpp learning.cpp)
add_library(kernalg::compiled ALIAS kernalg_compiled)
set_target_properties(kernalg_compiled PROPERTIES EXPORT_NAME compiled POSITION_INDEPENDENT_CODE ON)
if(NOT KERNALG_BUILD_COMPILED)
  set_target_properties(kernalg_compiled PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
target_compile_definitions(kernalg_compiled PUBLIC KERNALG_COMPILED)
target_link_libraries(kernalg_compiled PUBLIC kernalg::kernalg)
if(KERNALG_USE_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(kernalg_compiled PRIVATE OpenMP::OpenMP_CXX)  # Needed once installed, too.
endif()
# Or the compiler could inline nothing across functions, in case another library replaced one.
target_compile_options(kernalg_compiled PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-fno-semantic-interposition>)
kernalg_warnings(kernalg_compiled)
