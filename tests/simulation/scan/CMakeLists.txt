# The library's calls on the source tree are routed through system.c, which answers from a model.
add_executable(simulate_scan main.c check.c steps.c system.c world.c)
set_target_properties(simulate_scan PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(simulate_scan PRIVATE simulation_support)
foreach(call fstat64 fstatat64 fstatfs64 read flistxattr fgetxattr fcntl64 sync_file_range
             fsync fdatasync clock_gettime nanosleep syscall)
  target_link_options(simulate_scan PRIVATE LINKER:--wrap=${call})
endforeach()
add_test(NAME simulation/scan COMMAND simulate_scan --seed 1 --seconds 3)
set_tests_properties(simulation/scan PROPERTIES LABELS simulation TIMEOUT 300)
