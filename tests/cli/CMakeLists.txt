# The readers are tested directly, and everything else through the built command.

find_package(ZLIB REQUIRED)
add_executable(cli_tests corpus_test.cpp npy_reader_test.cpp text_reader_test.cpp)
set_target_properties(cli_tests PROPERTIES UNITY_BUILD ON)
target_compile_definitions(cli_tests
  PRIVATE KERNALG_CORPUS="${CMAKE_CURRENT_SOURCE_DIR}/fuzz/corpus")
# The readers are optimised; their tables of cases need not be.
target_compile_options(cli_tests PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)
target_include_directories(cli_tests PRIVATE .)
target_link_libraries(cli_tests PRIVATE kernalg_cli_input kernalg_test_main ZLIB::ZLIB)
kernalg_warnings(cli_tests)
add_test(NAME cli/readers COMMAND cli_tests)

if(KERNALG_BUILD_PYTHON)
  set(KERNALG_PYTEST_PYTHON ${Python_EXECUTABLE})
endif()
# The first python3 on the path may be a virtual environment without these packages.
if(NOT KERNALG_PYTEST_PYTHON)
  cmake_path(CONVERT "$ENV{PATH}" TO_CMAKE_PATH_LIST folders)
  foreach(folder IN LISTS folders)
    execute_process(COMMAND ${folder}/python3 -c "import numpy, pytest"
      RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(KERNALG_PYTEST_PYTHON ${folder}/python3 CACHE FILEPATH "A Python with NumPy and pytest")
      break()
    endif()
  endforeach()
endif()
if(NOT KERNALG_PYTEST_PYTHON)
  message(WARNING "No python3 has NumPy and pytest: the command's end-to-end tests are disabled")
endif()
foreach(topic commands density files learning manual process rows)
  add_test(NAME cli/${topic}
    COMMAND ${KERNALG_PYTEST_PYTHON} -B -m pytest -q -p no:cacheprovider
      ${CMAKE_CURRENT_SOURCE_DIR}/test_${topic}.py)
  set_tests_properties(cli/${topic} PROPERTIES
    ENVIRONMENT "KERNALG_COMMAND=$<TARGET_FILE:kernalg_cli>;PYTEST_DISABLE_PLUGIN_AUTOLOAD=1"
    DISABLED $<NOT:$<BOOL:${KERNALG_PYTEST_PYTHON}>>)
endforeach()

# Built on request, with Clang: cmake --build build --target text_fuzzer npy_fuzzer
# Their seeds are in fuzz/corpus. corpus_test.cpp replays them with any compiler.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  set(cli_folder ${PROJECT_SOURCE_DIR}/cli)
  set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  add_library(fuzzed_readers OBJECT EXCLUDE_FROM_ALL ${cli_folder}/input/table.cpp)
  target_compile_features(fuzzed_readers PUBLIC cxx_std_20)
  target_include_directories(fuzzed_readers PUBLIC . ${cli_folder})
  target_compile_definitions(fuzzed_readers PUBLIC _GLIBCXX_ASSERTIONS)
  target_compile_options(fuzzed_readers PUBLIC ${sanitizers})
  target_link_options(fuzzed_readers PUBLIC ${sanitizers})
  target_link_libraries(fuzzed_readers PUBLIC ZLIB::ZLIB)
  kernalg_warnings(fuzzed_readers)
  foreach(fuzzer text_fuzzer npy_fuzzer)
    add_executable(${fuzzer} EXCLUDE_FROM_ALL fuzz/${fuzzer}.cpp)
    target_link_libraries(${fuzzer} PRIVATE fuzzed_readers)
    kernalg_warnings(${fuzzer})
  endforeach()
endif()
