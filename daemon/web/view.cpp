#include "daemon/web/view.hpp"

#include <fmt/core.h>

#include <boost/json/parse.hpp>
#include <cmath>

#include "pipeline/formats/recording/mcap_records.hpp"
#include "pipeline/planes/table.hpp"

namespace abeld::web {
namespace {

using std::size_t;

constexpr size_t most_points = 1024;
constexpr size_t most_pixels = 320;

size_t stride_for(size_t count, size_t most) { return (count + most - 1) / most; }

std::string number(std::optional<double> value) {
  return value && std::isfinite(static_cast<float>(*value))
             ? fmt::format("{}", static_cast<float>(*value))
             : "null";
}

std::string list(std::span<const double> values, size_t most = most_points) {
  std::string text;
  for (size_t i = 0; i < values.size(); i += stride_for(values.size(), most))
    text += (i == 0 ? "" : ",") + number(values[i]);
  return '[' + text + ']';
}

std::string profiles_json(const Glimpse& glimpse, const Truth& truth) {
  const Result& result = glimpse.result;
  std::string measured;
  std::string known;
  std::vector<double> values(result.shape.columns);
  for (size_t plane = 0; plane < result.planes.size(); ++plane) {
    const Plane kind = result.planes[plane];
    for (size_t node = 0; node < values.size(); ++node)
      values[node] = result.at(plane, glimpse.rays.profile, node);
    measured += fmt::format("{}\"{}\":{}", plane == 0 ? "" : ",", name(kind), list(values));
    if (!truth || (kind != Plane::k && kind != Plane::temperature)) continue;
    known += fmt::format("{}\"{}\":{}", known.empty() ? "" : ",", name(kind),
                         list(truth(kind, result.time_s, glimpse.rays.profile)));
  }
  return fmt::format(R"("planes":{{{}}},"truth":{{{}}})", measured, known);
}

std::string image_json(const Result& result, Plane wanted, std::string& pixels) {
  if (result.shape.rows == 1) return "null";
  const size_t plane =
      (std::ranges::find(result.planes, wanted) - result.planes.begin()) % result.planes.size();
  size_t rows = 0;
  for (size_t row = 0; row < result.shape.rows;
       row += stride_for(result.shape.rows, most_pixels), ++rows) {
    for (size_t node = 0; node < result.shape.columns;
         node += stride_for(result.shape.columns, most_pixels)) {
      mcap::put(pixels, static_cast<float>(result.at(plane, row, node)));
    }
  }
  return fmt::format(R"({{"plane":"{}","rows":{},"r":{}}})", name(result.planes[plane]), rows,
                     list(result.r, most_pixels));
}

std::string frame_json(const Glimpse& glimpse, Plane image_plane, const Truth& truth,
                       std::string& pixels) {
  const Result& result = glimpse.result;
  const RayTrace& rays = glimpse.rays;
  std::string unit;
  append_quoted(unit, result.unit);
  std::string flags;
  append_flag_names(flags, result.flags);
  return fmt::format(
      R"({{"source_frame":{},"unit":{},"emits":{},"flags":"{}","profile":{},"profiles":{},"first_row":{},"row_step":{},)"
      R"("alpha":{},"axis":{},"tilt_deg":{},"asymmetry":{},"r":{},{},)"
      R"("rays":{{"x":{},"active":{},"passive":{},"q":{}}},"image":{}}})",
      result.source_frame, unit, result.quantity == Quantity::emission, flags, rays.profile,
      result.shape.rows, result.first_row, result.row_step, number(result.alpha),
      number(result.axis), number(result.tilt_deg), number(result.asymmetry), list(result.r),
      profiles_json(glimpse, truth), list(rays.x), list(rays.active), list(rays.passive),
      list(rays.q), image_json(result, image_plane, pixels));
}

}  // namespace

ViewRequest ViewRequest::parse(std::string_view text) {
  ViewRequest request;
  boost::json::error_code error;
  const boost::json::value parsed = boost::json::parse(text, error);
  if (!parsed.is_object()) return request;
  const boost::json::value* profile = parsed.get_object().if_contains("profile");
  const boost::json::value* plane = parsed.get_object().if_contains("plane");
  if (profile != nullptr && profile->is_int64())
    request.profile = static_cast<size_t>(profile->get_int64());
  if (plane != nullptr && plane->is_string())
    request.plane = from_name<Plane>(plane->get_string()).value_or(Plane::k);
  return request;
}

std::string view_message(const Status& status, const Glimpse* glimpse, Plane image_plane,
                         const Truth& truth) {
  std::string pixels;
  std::string text =
      fmt::format(R"({{"status":{},"frame":{}}})", status_json(status),
                  glimpse != nullptr ? frame_json(*glimpse, image_plane, truth, pixels) : "null");
  text.append(-text.size() % sizeof(float), ' ');  // The page reads the floats in place.
  std::string message;
  mcap::put(message, text);
  return message + pixels;
}

}  // namespace abeld::web
