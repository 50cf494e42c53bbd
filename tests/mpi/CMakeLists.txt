add_executable(mpi_tests calls_test.cpp density_test.cpp faults_test.cpp grid_test.cpp
  standard_test.cpp traffic_test.cpp)
set_target_properties(mpi_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(mpi_tests PRIVATE kernalg_test_main kernalg::mpi)
kernalg_test_on_library(mpi_tests)
kernalg_warnings(mpi_tests)

# Open MPI's settings for more ranks than cores, for root, and for shared memory alone. As variables
# rather than flags, they do no harm to another MPI.
set(environment
  OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
  OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_btl_vader_single_copy_mechanism=none
  OMP_NUM_THREADS=1)

foreach(ranks 1 2 4)
  add_test(NAME mpi/${ranks}-ranks
    COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${MPIEXEC_PREFLAGS}
      $<TARGET_FILE:mpi_tests> ${MPIEXEC_POSTFLAGS})
  # The timeout is what catches a hang.
  set_tests_properties(mpi/${ranks}-ranks PROPERTIES
    ENVIRONMENT "${environment}" PROCESSORS ${ranks} TIMEOUT 300)
endforeach()

add_executable(mpi_example ${PROJECT_SOURCE_DIR}/examples/mpi/smoothing.cpp)
set_target_properties(mpi_example PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(mpi_example PRIVATE kernalg::mpi)
kernalg_test_on_library(mpi_example)
kernalg_warnings(mpi_example)
add_test(NAME mpi/example
  COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2 ${MPIEXEC_PREFLAGS}
    $<TARGET_FILE:mpi_example> ${MPIEXEC_POSTFLAGS})
set_tests_properties(mpi/example PROPERTIES ENVIRONMENT "${environment}" PROCESSORS 2 TIMEOUT 300)
