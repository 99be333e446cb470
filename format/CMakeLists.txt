file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)

# Compiled once for both libraries. The unit tests link these objects to reach the internals.
add_library(coffer_objects OBJECT ${sources})
set_target_properties(coffer_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                C_VISIBILITY_PRESET hidden)
target_include_directories(coffer_objects PUBLIC include .)
target_link_libraries(coffer_objects PUBLIC Threads::Threads ZLIB::ZLIB m)
coffer_check_types(coffer_objects)

# The static library is one object with its inner names made local, so that it too exports only
# coffer_* and cannot clash with a program's own names.
set(merged ${CMAKE_CURRENT_BINARY_DIR}/libcoffer.o)
add_custom_command(OUTPUT ${merged}
  COMMAND ${CMAKE_LINKER} -r -o ${merged} $<TARGET_OBJECTS:coffer_objects>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${merged}
  DEPENDS coffer_objects $<TARGET_OBJECTS:coffer_objects>
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(coffer_static STATIC ${merged})
set_target_properties(coffer_static PROPERTIES LINKER_LANGUAGE C EXPORT_NAME static)
add_library(coffer_shared SHARED $<TARGET_OBJECTS:coffer_objects>)
set_target_properties(coffer_shared PROPERTIES VERSION ${PROJECT_VERSION} EXPORT_NAME coffer
                                               SOVERSION ${PROJECT_VERSION_MAJOR})
foreach(library coffer_static coffer_shared)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME coffer)
  target_include_directories(${library} PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${library} PRIVATE Threads::Threads ZLIB::ZLIB m)
endforeach()

install(TARGETS coffer_shared coffer_static EXPORT coffer-targets
        LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR} ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
