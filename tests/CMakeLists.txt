# A C test is unit/test_NAME.c, and an end-to-end test is e2e/test_NAME.py or mount/test_NAME.py.
# Each file becomes one CTest test, labelled with its folder.

if(PKG_CONFIG_FOUND)
  pkg_check_modules(CMOCKA QUIET IMPORTED_TARGET cmocka)
endif()
find_package(Python3 3.8 QUIET COMPONENTS Interpreter)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC coffer_objects)
string(LENGTH "${COFFER_SANITIZE}" sanitizer_length)
target_compile_definitions(test_support PUBLIC IS_SANITIZED=$<BOOL:${sanitizer_length}>)

if(CMOCKA_FOUND)
  file(GLOB unit_tests CONFIGURE_DEPENDS unit/test_*.c)
  foreach(source ${unit_tests})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(${name} PRIVATE test_support coffer_objects PkgConfig::CMOCKA)
    add_test(NAME unit/${name} COMMAND ${name})
    set_tests_properties(unit/${name} PROPERTIES LABELS unit TIMEOUT 300
                         ENVIRONMENT COFFER_SOURCE=${PROJECT_SOURCE_DIR})
  endforeach()
  target_sources(test_typed_times PRIVATE ../tool/cli/duration.c ../tool/cli/moment.c)
  target_include_directories(test_typed_times PRIVATE ../tool)
else()
  message(STATUS "cmocka was not found: the unit tests are left out")
endif()

if(Python3_FOUND)
  file(GLOB script_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */test_*.py)
  set(script_environment COFFER_BUILD=${PROJECT_BINARY_DIR} COFFER_SOURCE=${PROJECT_SOURCE_DIR}
      COFFER_SANITIZE=${COFFER_SANITIZE} PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}
      PYTHONDONTWRITEBYTECODE=1)
  foreach(script ${script_tests})
    string(REGEX REPLACE "\\.py$" "" name ${script})
    get_filename_component(label ${script} DIRECTORY)
    add_test(NAME ${name} COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/${script} -v)
    set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 400 SKIP_RETURN_CODE 77
                                            ENVIRONMENT "${script_environment}")
  endforeach()
else()
  message(STATUS "Python 3 was not found: the end-to-end tests are left out")
endif()

# CTest starts the costliest first, so that no core is left idle at the end.
foreach(name machines/test_others install/test_package e2e/test_faults unit/test_codec_properties
             compat/test_archives mount/test_stress)
  if(TEST ${name})
    set_tests_properties(${name} PROPERTIES COST 100)
  endif()
endforeach()

# Folders with programs of their own.
file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list ${lists})
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
