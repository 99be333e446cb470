# The sanitizers replace the same functions, so this is for plain builds.
if(NOT COFFER_SANITIZE)
  add_library(large_pages MODULE large_pages.c)
  set_target_properties(large_pages PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(large_pages PRIVATE ${CMAKE_DL_LIBS})
endif()

# Never built here, but it tells clang-tidy how the file compiles. `build` beside this file uses it.
add_library(zlib_stand_in OBJECT EXCLUDE_FROM_ALL zlib/crc32.c)
