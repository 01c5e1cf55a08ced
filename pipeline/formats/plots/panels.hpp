#pragma once

#include "pipeline/formats/plots/picture.hpp"

namespace abeld::plot {

// Each keeps its scales and labels inside the box.

void draw_graph(Canvas& canvas, Box box, const Graph& graph, const std::string& x_label);
/// In grey, or else in colour with a colour bar and its lines in the colours of a graph's curves.
void draw_map(Canvas& canvas, Box box, const Map& map, bool in_colour);

}  // namespace abeld::plot
