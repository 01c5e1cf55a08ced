abeld_sources(sources .)
add_library(abeld_sim STATIC ${sources})
target_link_libraries(abeld_sim PUBLIC abeld_formats)
