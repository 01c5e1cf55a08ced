if(ABELD_TESTS)
  find_package(Catch2 REQUIRED)
  abeld_sources(sources support pipeline sim daemon)
  add_executable(abeld-tests ${sources})
  target_link_libraries(abeld-tests PRIVATE abeld_cli Eigen3::Eigen boost_headers PkgConfig::hwy Catch2::Catch2)
  target_compile_definitions(abeld-tests PRIVATE ABELD_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
  target_compile_options(abeld-tests PRIVATE -O1)
  set_source_files_properties(support/main.cpp PROPERTIES COMPILE_OPTIONS -O0)
endif()

if(ABELD_BENCHMARKS)
  # The library is loaded at run time, once for each of its kernels; see bench/open_blas.cpp.
  find_library(OPENBLAS openblas REQUIRED)
  abeld_sources(sources bench)
  add_executable(abeld-bench ${sources})
  target_link_libraries(abeld-bench PRIVATE abeld_service abeld_sim Eigen3::Eigen ${CMAKE_DL_LIBS})
  file(REAL_PATH ${OPENBLAS} openblas_file)
  target_compile_definitions(abeld-bench PRIVATE ABELD_OPENBLAS="${openblas_file}")
  set_source_files_properties(bench/python.cpp PROPERTIES COMPILE_DEFINITIONS
    "ABELD_PYTHON=\"${Python_EXECUTABLE}\";ABELD_PACKAGE=\"${PROJECT_BINARY_DIR}/python\";ABELD_TURNS=\"${CMAKE_CURRENT_SOURCE_DIR}/bench/python_turns.py\"")
  # Under another name, so that the linker cannot mix its code with the portable build's Eigen.
  set_source_files_properties(bench/native_eigen.cpp PROPERTIES COMPILE_DEFINITIONS Eigen=NativeEigen
    COMPILE_OPTIONS "-march=native;-Wno-uninitialized;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")
endif()

if(ABELD_FUZZERS)
  foreach(library abeld_files abeld_formats abeld_batch abeld_cli)
    target_compile_options(${library} PRIVATE -fsanitize=fuzzer-no-link)
  endforeach()
  add_custom_target(abeld-fuzz)
  foreach(name wire mcap table image settings)
    add_executable(fuzz-${name} fuzz/${name}.cpp)
    target_compile_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
    target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
    target_link_libraries(fuzz-${name} PRIVATE abeld_cli)
    add_dependencies(abeld-fuzz fuzz-${name})
  endforeach()
else()
  # Never built, but this gives the linter their compile commands.
  abeld_sources(sources fuzz)
  add_library(abeld_fuzz_sources OBJECT EXCLUDE_FROM_ALL ${sources})
  target_link_libraries(abeld_fuzz_sources PRIVATE abeld_cli)
endif()

# A test compiles this against the installed headers. Here it only gives the linter its command.
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/include)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/pipeline ${CMAKE_CURRENT_BINARY_DIR}/include/abeld SYMBOLIC)
add_library(abeld_released_program OBJECT EXCLUDE_FROM_ALL released/0.1.0/program.cpp)
target_include_directories(abeld_released_program SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/include)
