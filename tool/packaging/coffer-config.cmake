# find_package(coffer) gives coffer::coffer, the shared library, and coffer::static.

# Only coffer::static needs these, so a project that does not link it may lack them.
find_package(Threads QUIET)
find_package(ZLIB QUIET)

include(${CMAKE_CURRENT_LIST_DIR}/coffer-targets.cmake)
