# coffer_faulty is coffer with its calls into libc routed through wrappers.c, where they can fail.
add_executable(coffer_faulty plan.c wrappers.c)
set_target_properties(coffer_faulty PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(coffer_faulty PRIVATE tool_objects)
foreach(call malloc calloc realloc aligned_alloc strdup strndup mmap64 pthread_create
             openat64 read pread64 write close fsync linkat renameat renameat2
             symlinkat mkdirat unlinkat fstatat64 fchmodat
             pwrite64 ftruncate64 flock fsetxattr fstatfs64)
  target_link_options(coffer_faulty PRIVATE LINKER:--wrap=${call})
endforeach()
