# The library's calls on an archive's file are routed through disk.c.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(simulate ${sources})
set_target_properties(simulate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(simulate PRIVATE simulation_support)
foreach(call openat64 pread64 pwrite64 write ftruncate64 fsync close linkat renameat flock fcntl64
             fstatfs64 fgetxattr fsetxattr fremovexattr time copy_file_range)
  target_link_options(simulate PRIVATE LINKER:--wrap=${call})
endforeach()
add_test(NAME simulation/archive COMMAND simulate --seed 1 --seconds 8)
set_tests_properties(simulation/archive PROPERTIES LABELS simulation TIMEOUT 300)
