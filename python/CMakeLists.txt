# The Python package: an extension module on kernalg::compiled, and the modules in kernalg/.

execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

# NOMINSIZE, since the linker may keep this unit's copy of an inline function that the engine needs.
nanobind_add_module(kernalg_python NOMINSIZE NB_SUPPRESS_WARNINGS native/module.cpp)
set(package ${CMAKE_CURRENT_BINARY_DIR}/kernalg)
set_target_properties(kernalg_python PROPERTIES OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package})
target_compile_definitions(kernalg_python PRIVATE KERNALG_VERSION="${PROJECT_VERSION}")
kernalg_warnings(kernalg_python)

if(SKBUILD)
  target_link_libraries(kernalg_python PRIVATE kernalg::compiled)
  # Another module in the process may hold another build of the library, or of Eigen.
  set_target_properties(kernalg_compiled PROPERTIES CXX_VISIBILITY_PRESET hidden)
  install(TARGETS kernalg_python LIBRARY DESTINATION kernalg)
  return()
endif()

kernalg_on_library_unoptimised(kernalg_python)
# Links make the build folder a package, in which an edit shows at once.
file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/kernalg kernalg/*)
foreach(name IN LISTS modules)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/kernalg/${name} ${package}/${name} SYMBOLIC)
endforeach()
