# The benchmark's helpers. spec/benchmarks.md says how to run it.
foreach(name bench_codec bench_info bench_time)
  add_executable(${name} ${name}.c)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endforeach()
target_link_libraries(bench_codec PRIVATE coffer_objects)
target_link_libraries(bench_info PRIVATE coffer_objects)
