cmake_minimum_required(VERSION 3.25)
project(abeld VERSION 0.2.0 LANGUAGES CXX
        DESCRIPTION "Real-time Abel inversion for infrared tomography of flames")

option(ABELD_PROGRAM "Build the program; without it, Boost is not needed" ON)
option(ABELD_PYTHON "Build the Python package's extension" OFF)
option(ABELD_TESTS "Build the unit tests" OFF)
option(ABELD_BENCHMARKS "Build abeld-bench" OFF)
option(ABELD_FUZZERS "Build the libFuzzer targets (needs Clang)" OFF)
option(ABELD_UNITY "Compile each folder as one unit, which takes half the time" ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_compile_options(-Wall -Wextra -Wshadow -Wmissing-declarations -Wno-missing-field-initializers)
# g++ 12 reports overlaps in std::string's operator+ that do not exist (GCC bug 105329).
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
# It also takes the sources that a folder's unit includes for headers.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
include_directories(${PROJECT_SOURCE_DIR})
include(GNUInstallDirs)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
# Under a sanitizer, Eigen's vector code takes minutes to compile.
target_compile_definitions(Eigen3::Eigen INTERFACE $<$<CONFIG:Debug>:EIGEN_DONT_VECTORIZE>)
find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
find_package(TIFF REQUIRED)
pkg_check_modules(hwy REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(zmq REQUIRED IMPORTED_TARGET libzmq)
# Its flags are only for its own dependencies, and CMake reorders them on the second run, which would
# rebuild everything.
set_target_properties(PkgConfig::zmq PROPERTIES
  INTERFACE_COMPILE_OPTIONS "" INTERFACE_INCLUDE_DIRECTORIES ${zmq_INCLUDEDIR})
pkg_check_modules(toml REQUIRED IMPORTED_TARGET tomlplusplus)
pkg_check_modules(hdf5 REQUIRED IMPORTED_TARGET hdf5)
pkg_check_modules(fits REQUIRED IMPORTED_TARGET cfitsio)
pkg_check_modules(codecs REQUIRED IMPORTED_TARGET libzstd liblz4 libarchive libpng libjpeg stb
  matio tinyxml2)

if(ABELD_PROGRAM)
  find_package(spdlog REQUIRED)
  find_package(CLI11 REQUIRED)
  pkg_check_modules(cairo REQUIRED IMPORTED_TARGET cairo)
  pkg_check_modules(blosc REQUIRED IMPORTED_TARGET blosc)
  pkg_check_modules(aravis REQUIRED IMPORTED_TARGET aravis-0.8)
  set_target_properties(PkgConfig::aravis PROPERTIES INTERFACE_COMPILE_OPTIONS "")
  # Boost is used as headers only, so that it can be unpacked beside another installed version.
  find_path(BOOST_HEADERS boost/json/value_stack.hpp REQUIRED DOC "Headers of Boost 1.81 or later")
  add_library(boost_headers INTERFACE)
  target_include_directories(boost_headers SYSTEM INTERFACE ${BOOST_HEADERS})
  target_compile_definitions(boost_headers INTERFACE BOOST_ASIO_SEPARATE_COMPILATION)
endif()

# Every .cpp file in or under a folder belongs to that folder's library.
#
# Most of a file's time goes into its headers, so with ABELD_UNITY the files of a folder are compiled
# as one unit. Names in anonymous namespaces must therefore differ within a folder. Those files stay
# apart that include themselves once for each instruction set, or hold a library's own code.
set(CMAKE_UNITY_BUILD ${ABELD_UNITY})
function(abeld_sources variable)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB_RECURSE files CONFIGURE_DEPENDS ${ARGN})
  set(${variable} ${files} PARENT_SCOPE)
  list(FILTER files EXCLUDE REGEX "/(kernels|row_kernels|products|decompositions|boost_[a-z]+)[.]cpp$")
  foreach(file ${files})
    cmake_path(GET file PARENT_PATH folder)
    cmake_path(RELATIVE_PATH folder)
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

function(abeld_subdirectory folder)
  add_subdirectory(${folder})
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  set_property(TARGET ${targets} PROPERTY UNITY_BUILD_MODE GROUP)
endfunction()

abeld_subdirectory(pipeline)
abeld_subdirectory(daemon)
if(NOT ABELD_PROGRAM)
  return()
endif()
abeld_subdirectory(sim)
abeld_subdirectory(tests)

install(TARGETS abeld)
install(TARGETS abeld_shared EXPORT abeld FILE_SET HEADERS DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/abeld
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT abeld NAMESPACE abeld:: FILE abeldConfig.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/abeld)
include(CMakePackageConfigHelpers)
write_basic_package_version_file(abeldConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/abeldConfigVersion.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/abeld)
install(DIRECTORY config/ DESTINATION ${CMAKE_INSTALL_DATADIR}/abeld FILES_MATCHING PATTERN *.toml)
install(FILES config/abeld.service config/abeld@.service config/abeld-grab.service
        DESTINATION lib/systemd/system)
install(FILES config/abeld.bash RENAME abeld DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES docs/abeld.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN abeld.1 EXCLUDE)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The abeld maintainers")
set(CPACK_PACKAGE_DESCRIPTION "Takes frames from an infrared detector over ZeroMQ, and publishes the
absorption profile of an axisymmetric flame. Includes the C++ library and the Python package.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "fonts-dejavu-core, python3-numpy, python3-zmq, python3-h5py")
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
include(CPack)
