cmake_minimum_required(VERSION 3.16)

# The public header has the one copy of the version.
file(STRINGS format/include/coffer.h version REGEX "^#define COFFER_VERSION ")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(coffer VERSION ${version} LANGUAGES C
        DESCRIPTION "Archives that pack quickly and mount without unpacking")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

option(COFFER_STRICT "Make warnings in the product's source errors" OFF)
option(COFFER_TESTS "Build the tests" ON)
option(COFFER_FUZZ "Build the libFuzzer targets (needs clang)" OFF)
set(COFFER_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)
find_package(PkgConfig)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 _TIME_BITS=64)
add_compile_options(-Wall -Wextra)
if(COFFER_SANITIZE)
  add_compile_options(-fsanitize=${COFFER_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -g)
  add_link_options(-fsanitize=${COFFER_SANITIZE})
  add_compile_definitions(COFFER_TEST_BUILD)
endif()
if(COFFER_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# The type check, for the product's source and not for the tests.
function(coffer_check_types target)
  target_compile_options(${target} PRIVATE -Wconversion $<$<BOOL:${COFFER_STRICT}>:-Werror>)
endfunction()

add_subdirectory(format)
add_subdirectory(tool)
add_subdirectory(fusefs)
add_subdirectory(tool/packaging)
if(COFFER_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
