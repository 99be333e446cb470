# Each fuzz_NAME.c becomes a libFuzzer program with the targets that it names: see fuzz.h.
include_directories(.. ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/tool ${FUSE3_INCLUDE_DIRS})
if(NOT COFFER_FUZZ)
  # Never built, but it tells clang-tidy how these files compile.
  file(GLOB sources CONFIGURE_DEPENDS *.c)
  add_library(fuzz_sources OBJECT EXCLUDE_FROM_ALL ${sources})
  target_link_libraries(fuzz_sources PRIVATE test_support)
  return()
endif()
if(NOT CMAKE_C_COMPILER_ID MATCHES "Clang")
  message(FATAL_ERROR "COFFER_FUZZ needs clang: configure a new build folder with CC=clang")
endif()
if(NOT FUSE3_FOUND)
  message(FATAL_ERROR "COFFER_FUZZ needs libfuse 3.8 or later, to fuzz the mount's options")
endif()

# This build's library has the small thresholds, so that short inputs take every path.
target_compile_definitions(coffer_objects PUBLIC COFFER_SMALL_THRESHOLDS)
target_include_directories(coffer_objects PUBLIC ${PROJECT_BINARY_DIR}/tests/simulation)

add_library(fuzz_support STATIC EXCLUDE_FROM_ALL specimen.c)
target_link_libraries(fuzz_support PUBLIC test_support)

add_custom_target(fuzzers)
file(GLOB programs CONFIGURE_DEPENDS fuzz_*.c)
foreach(source ${programs})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source} driver.c)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  # The tool and the driver see only the library's public names.
  if(name STREQUAL fuzz_typed)
    target_sources(${name} PRIVATE "$<FILTER:$<TARGET_OBJECTS:tool_objects>,EXCLUDE,/main\\.c>")
    target_link_libraries(${name} PRIVATE coffer_static)
  elseif(name STREQUAL fuzz_mount_options)
    target_sources(${name} PRIVATE ../../fusefs/options.c ../../fusefs/report.c
                                   ../../tool/cli/moment.c)
    target_link_libraries(${name} PRIVATE coffer_static ${FUSE3_LDFLAGS})
  else()
    target_link_libraries(${name} PRIVATE fuzz_support coffer_objects)
  endif()
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name})
endforeach()
