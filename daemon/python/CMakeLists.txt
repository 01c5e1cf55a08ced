find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED HINTS ${Python_SITELIB}/pybind11/share/cmake)

abeld_sources(sources native)
Python_add_library(abeld_python MODULE WITH_SOABI ${sources})
target_link_libraries(abeld_python PRIVATE abeld_batch pybind11::headers)
target_link_options(abeld_python PRIVATE LINKER:--exclude-libs,ALL LINKER:--as-needed)
set(package ${PROJECT_BINARY_DIR}/python/abeld)
set_target_properties(abeld_python PROPERTIES
  OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package} CXX_VISIBILITY_PRESET hidden)

# With these links, build/python is a whole package for tests and benchmarks.
file(GLOB modules CONFIGURE_DEPENDS abeld/*.py abeld/*.pyi abeld/py.typed)
file(MAKE_DIRECTORY ${package})
foreach(module ${modules})
  cmake_path(GET module FILENAME name)
  file(CREATE_LINK ${module} ${package}/${name} SYMBOLIC)
endforeach()

install(TARGETS abeld_python DESTINATION lib/python3/dist-packages/abeld)
install(FILES ${modules} DESTINATION lib/python3/dist-packages/abeld)
