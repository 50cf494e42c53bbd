find_package(CLI11 REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)

# The readers stand alone, so that their tests and fuzzers need not compile the library.
add_library(kernalg_cli_input STATIC input/table.cpp)
target_compile_features(kernalg_cli_input PUBLIC cxx_std_20)
target_include_directories(kernalg_cli_input PUBLIC .)
target_link_libraries(kernalg_cli_input PRIVATE ZLIB::ZLIB)
kernalg_warnings(kernalg_cli_input)

add_executable(kernalg_cli
  compute/library.cpp
  compute/job.cpp
  arguments.cpp
  main.cpp
  output/output_file.cpp
  output/plot/plot.cpp
  output/signals.cpp)
set_target_properties(kernalg_cli PROPERTIES OUTPUT_NAME kernalg)
target_link_libraries(kernalg_cli
  PRIVATE kernalg::compiled kernalg_cli_input CLI11::CLI11 Threads::Threads ZLIB::ZLIB)
kernalg_warnings(kernalg_cli)

# Parsing the arguments takes no time; optimising CLI11 would.
set_source_files_properties(arguments.cpp PROPERTIES
  COMPILE_DEFINITIONS KERNALG_VERSION="${PROJECT_VERSION}"
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)

if(KERNALG_INSTALL)
  install(TARGETS kernalg_cli)
endif()
