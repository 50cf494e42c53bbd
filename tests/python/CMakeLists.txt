# The Python package, as it is built in place. .ci/run also runs these on the wheel.

file(GLOB topics CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
foreach(file IN LISTS topics)
  string(REGEX REPLACE "^test_|\\.py$" "" topic ${file})
  add_test(NAME python/${topic}
    COMMAND ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/${file})
  # Idle BLAS threads spin, which slows the test that runs beside this one.
  set_tests_properties(python/${topic} PROPERTIES ENVIRONMENT
    "PYTHONPATH=${PROJECT_BINARY_DIR}/python;OPENBLAS_NUM_THREADS=1")
endforeach()
