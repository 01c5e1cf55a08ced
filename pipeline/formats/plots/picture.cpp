#include "pipeline/formats/plots/picture.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/error.hpp"
#include "pipeline/formats/plots/panels.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld::plot {
namespace {

std::vector<std::string> wrapped(const std::vector<std::string>& paragraphs, double width) {
  const auto letters = static_cast<std::size_t>(width / 6.8);
  std::vector<std::string> lines;
  for (std::string_view rest : paragraphs) {
    while (!rest.empty()) {
      const std::size_t end =
          rest.size() <= letters ? rest.size() : std::min(rest.rfind(' ', letters), letters);
      lines.emplace_back(rest.substr(0, end));
      rest.remove_prefix(std::min(end + 1, rest.size()));
    }
  }
  return lines;
}

constexpr double line_height = 17;

/// With the margin under them.
double height_of(const std::vector<std::string>& lines) {
  return line_height * static_cast<double>(lines.size()) + 12;
}

void draw_warnings(Canvas& canvas, double top, const std::vector<std::string>& lines) {
  for (std::size_t i = 0; i < lines.size(); ++i)
    canvas.text({14, top + line_height * static_cast<double>(i + 1)}, lines[i],
                {.colour = 0xa33a00, .size = 12});
}

/// The width of a panel in which the map fills the height.
double width_for(const std::optional<Map>& map, double height, double margins) {
  if (!map) return 0;
  const double aspect = map->is_to_scale ? std::abs(map->extent.width / map->extent.height) : 1;
  return margins + std::clamp(aspect * (height - 70), 170.0, 420.0);
}

std::unique_ptr<Canvas> canvas_for(const std::filesystem::path& path, double width, double height) {
  return lower_case(path.extension().string()) == ".svg" ? svg_canvas(width, height)
                                                         : png_canvas(width, height);
}

}  // namespace

void check_name(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  if (extension != ".png" && extension != ".svg")
    throw InputError("the name after --plot must end in .png or .svg");
}

std::string draw(const Picture& picture, const std::filesystem::path& path) {
  constexpr double top = 34;
  const double body = picture.result ? 440 : 290 * static_cast<double>(picture.graphs.size());
  const double first = width_for(picture.measured, body, 74);
  const double second = width_for(picture.result, body, 150);
  const double width = std::ceil(picture.result ? first + second + 450 : 760);
  const std::vector<std::string> lines = wrapped(picture.warnings, width);
  const double height = top + body + height_of(lines);
  const auto canvas = canvas_for(path, width, height);

  canvas->text({14, 24}, picture.title, {.size = 15});
  if (picture.measured) draw_map(*canvas, {0, top, first, body}, *picture.measured, false);
  if (picture.result) {
    draw_map(*canvas, {first, top, second, body}, *picture.result, true);
    draw_graph(*canvas, {first + second, top, width - first - second, body}, picture.graphs.back(),
               picture.x_label);
  }
  for (std::size_t i = 0; i < picture.graphs.size() && !picture.result; ++i)
    draw_graph(*canvas, {0, top + 290 * static_cast<double>(i), width - 10, 290}, picture.graphs[i],
               picture.x_label);
  draw_warnings(*canvas, top + body, lines);
  return canvas->finish();
}

std::string draw_sheet(const std::string& title, const std::vector<Panel>& panels,
                       const std::filesystem::path& path,
                       const std::vector<std::string>& warnings) {
  constexpr Box first{0, 34, 560, 340};
  std::vector<Box> boxes;
  double width = first.width;
  std::size_t place = 0;
  for (const Panel& panel : panels) {
    const auto* map = std::get_if<Map>(&panel);
    const std::size_t places = map != nullptr && map->is_wide ? 2 : 1;
    place += place % places;
    const std::size_t row = place / 2;
    boxes.push_back({first.width * static_cast<double>(place % 2),
                     first.top + first.height * static_cast<double>(row),
                     first.width * static_cast<double>(places), first.height});
    width = std::max(width, boxes.back().right());
    place += places;
  }
  const double bottom = (boxes.empty() ? first : boxes.back()).bottom();
  const std::vector<std::string> lines = wrapped(warnings, width);
  const auto canvas = canvas_for(path, width + 10, bottom + height_of(lines));
  canvas->text({14, 24}, title, {.size = 15});
  draw_warnings(*canvas, bottom, lines);
  for (std::size_t i = 0; i < panels.size(); ++i) {
    if (const auto* chart = std::get_if<Chart>(&panels[i])) {
      draw_graph(*canvas, boxes[i], chart->graph, chart->x_label, true);
    } else {
      draw_map(*canvas, boxes[i], std::get<Map>(panels[i]), true);
    }
  }
  return canvas->finish();
}

}  // namespace abeld::plot
