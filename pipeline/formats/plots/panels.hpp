#pragma once

#include "pipeline/formats/plots/picture.hpp"

namespace abeld::plot {

// Each keeps its scales and labels inside the box.

/// The curves are named in its top right corner, which a profile leaves empty, or else above it.
void draw_graph(Canvas& canvas, Box box, const Graph& graph, const std::string& x_label,
                bool names_above = false);
/// In grey, or else in colour with a colour bar and its lines in the colours of a graph's curves.
void draw_map(Canvas& canvas, Box box, const Map& map, bool in_colour);

}  // namespace abeld::plot
