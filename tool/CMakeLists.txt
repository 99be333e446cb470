file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)

# Compiled once for the program and for the tests' twin of it, whose system calls can fail.
add_library(tool_objects OBJECT ${sources})
target_include_directories(tool_objects PRIVATE .)
target_link_libraries(tool_objects PUBLIC coffer_static Threads::Threads)
coffer_check_types(tool_objects)

add_executable(coffer)
target_link_libraries(coffer PRIVATE tool_objects)

install(TARGETS coffer RUNTIME DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES coffer.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES completions/coffer DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES completions/coffer.fish
        DESTINATION ${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d)
install(FILES completions/_coffer DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions)
