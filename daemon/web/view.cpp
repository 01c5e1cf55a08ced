#include "daemon/web/view.hpp"

#include <fmt/core.h>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <cmath>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/recording/mcap_records.hpp"
#include "pipeline/planes/table.hpp"
#include "pipeline/rays/models.hpp"

namespace abeld::web {
namespace {

using std::size_t;

constexpr size_t most_pixels = 320;

size_t stride_for(size_t count, size_t most) { return (count + most - 1) / most; }

std::string number(std::optional<double> value) {
  return value && std::isfinite(static_cast<float>(*value))
             ? fmt::format("{}", static_cast<float>(*value))
             : "null";
}

std::string list(std::span<const double> values, size_t most = max_nodes) {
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

std::optional<size_t> index_of(const Result& result, Plane wanted) {
  const auto found = std::ranges::find(result.planes, wanted);
  return found != result.planes.end() ? std::optional(found - result.planes.begin()) : std::nullopt;
}

/// The largest value of a plane, in all of its rows and nodes.
std::string peak_json(const Result& result, size_t plane) {
  std::optional<size_t> peak;
  double most = -std::numeric_limits<double>::infinity();
  const size_t size = result.shape.size();
  for (size_t i = 0; i < size; ++i) {
    if (const double value = pixel_at(result.type, result.data.data(), plane * size + i);
        value > most) {
      most = value;
      peak = i;
    }
  }
  if (!peak) return "null";
  const std::optional<Plane> bar = error_bar_of(result.planes[plane], result.planes);
  const std::optional<size_t> error = bar ? index_of(result, *bar) : std::nullopt;
  return fmt::format(
      R"({{"plane":"{}","value":{},"uncertainty":{},"profile":{},"node":{}}})",
      name(result.planes[plane]), number(most),
      number(error ? pixel_at(result.type, result.data.data(), *error * size + *peak) : NAN),
      *peak / result.shape.columns, *peak % result.shape.columns);
}

std::string image_json(const Result& result, size_t plane, std::string& pixels) {
  if (result.shape.rows == 1) return "null";
  const size_t row_stride = stride_for(result.shape.rows, most_pixels);
  size_t rows = 0;
  for (size_t row = 0; row < result.shape.rows; row += row_stride, ++rows) {
    for (size_t node = 0; node < result.shape.columns;
         node += stride_for(result.shape.columns, most_pixels)) {
      mcap::put(pixels, static_cast<float>(result.at(plane, row, node)));
    }
  }
  return fmt::format(
      R"({{"plane":"{}","rows":{},"stride":{},"r":{},"z":{}}})", name(result.planes[plane]), rows,
      row_stride, list(result.r, most_pixels),
      result.z.empty() ? "null"
                       : fmt::format("[{},{}]", number(result.z.front()), number(result.z.back())));
}

/// How to label each of the result's planes, and q, which the page shows for the rays in any case.
std::string labels_json(const Result& result) {
  boost::json::object labels;
  const auto add = [&](Plane plane) {
    const std::optional<Plane> bar = error_bar_of(plane, result.planes);
    labels[name(plane)] = {{"symbol", plane_symbol(plane, result.quantity)},
                           {"title", plane_title(plane, result.quantity)},
                           {"unit", plane_unit(plane, result.quantity, result.unit)},
                           {"from_zero", kind_of(plane).from_zero},
                           {"error", bar ? boost::json::value{{"plane", name(*bar)},
                                                              {"label", kind_of(*bar).band_label}}
                                         : boost::json::value()}};
  };
  std::ranges::for_each(result.planes, add);
  add(Plane::q);
  return boost::json::serialize(labels);
}

/// What the pixels are.
std::string signal_label(const RayModel& model) {
  std::string label(model.in_counts ? "signal (counts)" : model.name);
  std::ranges::replace(label, '_', ' ');
  return label;
}

std::string problems_json(const Status& status) {
  boost::json::array problems;
  for (const Problem& problem : status.problems) {
    problems.push_back(boost::json::object{{"name", problem.name},
                                           {"why", without_controls(problem.why)},
                                           {"age_s", seconds(Clock::now() - problem.at)}});
  }
  if (!status.socket_problem.empty())
    problems.push_back(boost::json::object{
        {"name", "socket"}, {"why", without_controls(status.socket_problem)}, {"age_s", 0}});
  return boost::json::serialize(problems);
}

std::string frame_json(const Glimpse& glimpse, Plane image_plane, const Truth& truth,
                       std::string& pixels) {
  const Result& result = glimpse.result;
  const RayTrace& rays = glimpse.rays;
  const size_t plane = index_of(result, image_plane).value_or(0);
  std::string unit;
  append_quoted(unit, result.unit);
  std::string flags;
  append_flag_names(flags, result.flags);
  return fmt::format(
      R"({{"source_frame":{},"unit":{},"labels":{},"flags":"{}","profile":{},"profiles":{},"first_row":{},"row_step":{},)"
      R"("alpha":{},"axis":{},"tilt_deg":{},"asymmetry":{},"spots":{},"r":{},{},)"
      R"("rays":{{"label":"{}","x":{},"active":{},"passive":{},"q":{}}},"peak":{},"image":{}}})",
      result.source_frame, unit, labels_json(result), flags, rays.profile, result.shape.rows,
      result.first_row, result.row_step, number(result.alpha), number(result.axis),
      number(result.tilt_deg), number(result.asymmetry), number(result.spots), list(result.r),
      profiles_json(glimpse, truth), signal_label(kind_of(result.quantity)), list(rays.x),
      list(rays.active), list(rays.passive), list(rays.q), peak_json(result, plane),
      image_json(result, plane, pixels));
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

std::string view_message(const View& view, Plane image_plane, const Truth& truth) {
  std::string pixels;
  std::string text = fmt::format(
      R"({{"status":{},"problems":{},"control":{},"frame":{},"raw":{}}})", status_json(view.status),
      problems_json(view.status), view.has_control,
      view.glimpse != nullptr ? frame_json(*view.glimpse, image_plane, truth, pixels) : "null",
      view.raw != nullptr ? view.raw->description : "null");
  if (view.raw != nullptr) pixels += view.raw->pixels;
  text.append(-text.size() % sizeof(float), ' ');  // The page reads the floats in place.
  std::string message;
  mcap::put(message, text);
  return message + pixels;
}

}  // namespace abeld::web
