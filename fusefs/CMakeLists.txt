if(PKG_CONFIG_FOUND)
  pkg_check_modules(FUSE3 QUIET IMPORTED_TARGET fuse3>=3.8)
endif()
if(NOT FUSE3_FOUND)
  message(STATUS "libfuse 3.8 or later was not found: cofferfs, the mount, is left out")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.c)
# Dates are read as the tool reads them.
add_executable(cofferfs ${sources} ../tool/cli/moment.c)
target_include_directories(cofferfs PRIVATE ../tool)
target_compile_definitions(cofferfs PRIVATE FUSE_USE_VERSION=35)
target_link_libraries(cofferfs PRIVATE coffer_static PkgConfig::FUSE3 Threads::Threads)
coffer_check_types(cofferfs)

install(TARGETS cofferfs RUNTIME DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES cofferfs.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
