abeld_sources(sources base abel stream rays planes measures plan engine mean)
add_library(abeld_objects OBJECT pipeline.cpp ${sources})
target_link_libraries(abeld_objects PRIVATE Eigen3::Eigen fmt::fmt PkgConfig::hwy)
# Nothing reads errno or traps after arithmetic; saying so lets the compiler vectorise plain loops.
target_compile_options(abeld_objects PRIVATE
  -fno-math-errno -fno-trapping-math -fno-semantic-interposition)
# `#pragma omp simd` needs no OpenMP library. Under a sanitizer Clang cannot follow it, which is fine.
target_compile_options(abeld_objects PRIVATE -fopenmp-simd $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
# The kernels keep vectors in arrays, which scalable vectors do not allow.
target_compile_definitions(abeld_objects PRIVATE EIGEN_DONT_PARALLELIZE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")

# The programs link the pipeline statically; the installed library is the same code, shared.
add_library(abeld_pipeline STATIC $<TARGET_OBJECTS:abeld_objects>)
target_link_libraries(abeld_pipeline PUBLIC fmt::fmt PkgConfig::hwy)

add_library(abeld_shared SHARED $<TARGET_OBJECTS:abeld_objects>)
add_library(abeld::pipeline ALIAS abeld_shared)
target_link_libraries(abeld_shared PRIVATE fmt::fmt PkgConfig::hwy)
target_link_options(abeld_shared PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_compile_features(abeld_shared PUBLIC cxx_std_20)
set_target_properties(abeld_shared PROPERTIES
  OUTPUT_NAME abeld_pipeline EXPORT_NAME pipeline VERSION ${PROJECT_VERSION} SOVERSION 0)
# These headers are the whole of the API that later releases keep.
target_sources(abeld_shared INTERFACE FILE_SET HEADERS FILES
  pipeline.hpp error.hpp executor.hpp frame.hpp result.hpp settings.hpp
  abel/inversion_settings.hpp abel/transform.hpp)

# The Python extension reads calibration images, and is built where there is no Boost.
abeld_sources(sources formats)
set(with_boost "/formats/(wire|recording|plots)/")
set(file_sources ${sources})
list(FILTER file_sources EXCLUDE REGEX ${with_boost})
add_library(abeld_files STATIC ${file_sources})
target_link_libraries(abeld_files
  PUBLIC abeld_pipeline ZLIB::ZLIB PRIVATE TIFF::TIFF PkgConfig::hdf5 PkgConfig::fits PkgConfig::codecs)
target_compile_definitions(abeld_files PUBLIC ABELD_VERSION="${PROJECT_VERSION}")

if(ABELD_PROGRAM)
  list(FILTER sources INCLUDE REGEX ${with_boost})
  add_library(abeld_formats STATIC ${sources})
  target_link_libraries(abeld_formats PUBLIC abeld_files PRIVATE boost_headers PkgConfig::codecs PkgConfig::cairo
    PkgConfig::blosc)
endif()
