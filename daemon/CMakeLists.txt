# Settings and batches need these and no more, so the Python extension can do without the service.
set(common base/console.cpp base/threads.cpp net/endpoint.cpp net/keys.cpp)
list(TRANSFORM common PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
add_library(abeld_common STATIC ${common})
target_link_libraries(abeld_common PUBLIC abeld_files PkgConfig::zmq Threads::Threads)

abeld_sources(sources settings batch)
add_library(abeld_batch STATIC ${sources})
target_link_libraries(abeld_batch PUBLIC abeld_common PRIVATE PkgConfig::toml)

# These are slow to compile and not on the frame path.
set_source_files_properties(web/server.cpp cli/main.cpp settings/keys.cpp
  PROPERTIES COMPILE_OPTIONS $<IF:$<CONFIG:Release>,-O1,-O0>)

if(ABELD_PYTHON)
  abeld_subdirectory(python)
endif()
if(NOT ABELD_PROGRAM)
  return()
endif()

abeld_sources(sources net)
list(REMOVE_ITEM sources ${common})
add_library(abeld_net STATIC ${sources})
target_link_libraries(abeld_net PUBLIC abeld_common abeld_formats PRIVATE boost_headers)

abeld_sources(sources base recording service)
list(REMOVE_ITEM sources ${common})
add_library(abeld_service STATIC ${sources})
target_link_libraries(abeld_service PUBLIC abeld_net PRIVATE boost_headers spdlog::spdlog)

find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED DOC "Chart.js 3, minified")
file(GLOB embedded CONFIGURE_DEPENDS web/page/*.html web/page/*.js web/page/*.css web/page/*.svg)
list(APPEND embedded ${CHART_JS}
  ${PROJECT_SOURCE_DIR}/config/line-array.toml ${PROJECT_SOURCE_DIR}/config/camera.toml)
add_custom_command(OUTPUT embedded.cpp
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=embedded.cpp "-DFILES=${embedded}" -P ${CMAKE_CURRENT_SOURCE_DIR}/web/embed.cmake
  DEPENDS ${embedded} web/embed.cmake VERBATIM)
abeld_sources(sources web)
add_library(abeld_web STATIC ${sources} embedded.cpp)
target_link_libraries(abeld_web PUBLIC abeld_service PRIVATE boost_headers)

abeld_sources(sources offline calibrate grab cli)
list(FILTER sources EXCLUDE REGEX "/main.cpp$")
add_library(abeld_cli STATIC ${sources})
target_link_libraries(abeld_cli PUBLIC abeld_web abeld_batch abeld_sim
  PRIVATE boost_headers Eigen3::Eigen PkgConfig::aravis)

add_executable(abeld cli/main.cpp)
target_link_libraries(abeld PRIVATE abeld_cli CLI11::CLI11)
