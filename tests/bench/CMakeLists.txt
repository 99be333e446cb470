# The benchmark's helpers. spec/benchmarks.md says how to run it.
foreach(name bench_codec bench_info bench_time)
  add_executable(${name} ${name}.c)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endforeach()
target_link_libraries(bench_codec PRIVATE coffer_objects)
target_link_libraries(bench_info PRIVATE coffer_objects)

add_library(slow_storage MODULE slow_storage.c)
set_target_properties(slow_storage PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(slow_storage PRIVATE ${CMAKE_DL_LIBS})
