#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <variant>
#include <vector>

#include "pipeline/formats/plots/canvas.hpp"

namespace abeld::plot {

struct Curve {
  std::string label;
  std::vector<double> x;
  std::vector<double> y;     ///< NaN leaves a gap.
  std::vector<double> band;  ///< Drawn about y; may be empty.
};

struct Graph {
  std::string y_label;
  std::vector<Curve> curves;
};

struct Map {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::string value_label;
  Box extent;  ///< Of the pixels' outer edges, in the units of the labels. Its height may be
               ///< negative.
  bool is_to_scale = true;  ///< Both directions have one unit.
  std::size_t columns = 0;
  std::vector<float> values;
  std::vector<std::array<Point, 2>> lines;  ///< Drawn over it.
  bool is_signed = false;  ///< Negative values are more than noise, and get colours of their own.
  bool is_wide = false;    ///< On a sheet, it takes a row to itself.
};

/// What a person needs to judge a result. With maps, only the last graph is drawn.
struct Picture {
  std::string title;
  std::optional<Map> measured;
  std::optional<Map> result;  ///< Its lines mark the last graph's curves.
  std::string x_label;
  std::vector<Graph> graphs;
  std::vector<std::string> warnings;
};

struct Chart {
  Graph graph;
  std::string x_label;
};
using Panel = std::variant<Chart, Map>;

/// Throws InputError unless the name ends in .png or .svg.
void check_name(const std::filesystem::path& path);
/// The bytes of a file of that name.
std::string draw(const Picture& picture, const std::filesystem::path& path);
/// The same for panels, two in a row.
std::string draw_sheet(const std::string& title, const std::vector<Panel>& panels,
                       const std::filesystem::path& path,
                       const std::vector<std::string>& warnings = {});

}  // namespace abeld::plot
