# coffer_small is the library with its small thresholds. The codecs have none, and are built once.
set(header ${PROJECT_SOURCE_DIR}/format/base/thresholds.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
file(STRINGS ${header} lines REGEX "^#define [A-Z_]+ THRESHOLD\\(")
foreach(line ${lines})
  if(line MATCHES "^#define ([A-Z_]+) ")
    string(APPEND threshold_ids "THRESHOLD_ID_${CMAKE_MATCH_1}, ")
    string(APPEND threshold_names "\"${CMAKE_MATCH_1}\", ")
  endif()
endforeach()
configure_file(threshold_coverage.h.in threshold_coverage.h @ONLY)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/format/*.c)
list(FILTER sources EXCLUDE REGEX /format/codec/)
add_library(coffer_small STATIC ${sources} "$<FILTER:$<TARGET_OBJECTS:coffer_objects>,INCLUDE,/codec/>")
set_target_properties(coffer_small PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_compile_definitions(coffer_small PUBLIC COFFER_SMALL_THRESHOLDS COFFER_TEST_BUILD)
target_include_directories(coffer_small PUBLIC ${PROJECT_SOURCE_DIR}/format
                           ${PROJECT_SOURCE_DIR}/format/include ${CMAKE_CURRENT_BINARY_DIR} .. .)
target_link_libraries(coffer_small PUBLIC Threads::Threads ZLIB::ZLIB m)

add_library(simulation_support STATIC coverage.c ../support/random.c ../support/samples.c)
target_link_libraries(simulation_support PUBLIC coffer_small)

add_subdirectory(archive)
add_subdirectory(scan)
add_subdirectory(index)
