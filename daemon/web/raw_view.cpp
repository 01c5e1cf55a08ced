#include "daemon/web/raw_view.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld::web {
namespace {

namespace json = boost::json;
using namespace std::chrono_literals;
using std::size_t;

constexpr size_t bins = 128;
constexpr size_t most_across = 640;
constexpr size_t most_in_line = 4096;
constexpr std::uint16_t saturated_mark = UINT16_MAX;

double brightness_of(const Frame& frame) {
  double sum = 0;
  for (size_t i = 0; i < frame.shape.size(); i += frame.shape.size() / 1009 + 1) {
    if (const double value = pixel_at(frame, i); std::isfinite(value)) sum += value;
  }
  return sum;
}

/// Calls visit(row, column, value).
template <class Visitor>
void for_each_pixel(const Frame& frame, const Visitor& visit) {
  visit_pixel_type(frame.type, [&](auto pixel) {
    const std::byte* at = frame.pixels.data();
    for (size_t row = 0; row < frame.shape.rows; ++row) {
      for (size_t column = 0; column < frame.shape.columns; ++column, at += sizeof(pixel)) {
        std::memcpy(&pixel, at, sizeof(pixel));
        visit(row, column, static_cast<double>(pixel));
      }
    }
  });
}

json::value range_json(const std::optional<std::array<size_t, 2>>& range) {
  return range ? json::value{(*range)[0], (*range)[1]} : json::value();
}

/// What the settings say of the frame, to be drawn over it.
json::object aim_json(const PipelineSettings& settings) {
  const MeshSettings& mesh = settings.mesh;
  return {{"axis", mesh.find_axis || !mesh.nodes.empty() ? json::value() : json::value(mesh.axis)},
          {"tilt_deg", mesh.tilt_deg.value_or(0)},
          {"horizontal", mesh.orientation == Orientation::horizontal},
          {"rows", range_json(settings.input.rows)},
          {"columns", range_json(settings.input.columns)}};
}

}  // namespace

// Of a chopped stream it shows the frames with the source on, which need not be labelled.
void RawView::update() {
  const Clock::time_point now = Clock::now();
  if (now < drawn_ + 200ms) return;
  RawFrames raw = preview_.raw();
  if (raw.count == frames_seen_ || !raw.settings) return;
  const WireFrame* brightest = nullptr;
  double most = 0;
  for (size_t age = 0; age < std::min<std::uint64_t>(2, raw.count - frames_seen_); ++age) {
    WireFrame& frame = raw.frames.at((raw.count - 1 - age) % 2);
    if (!unpack(frame).empty()) continue;
    if (const double brightness = brightness_of(frame); brightest == nullptr || brightness > most) {
      brightest = &frame;
      most = brightness;
    }
  }
  if (brightest != nullptr && most < 0.7 * brightness_ && now < drawn_ + 1s) return;
  frames_seen_ = raw.count;
  if (brightest == nullptr) return;
  draw(*brightest, *raw.settings);
  brightness_ = most;
  drawn_ = now;
}

void RawView::draw(const WireFrame& frame, const PipelineSettings& settings) {
  const double top = std::min(saturation_of(frame.type, settings.detector.saturation),
                              frame.top_count.value_or(INFINITY));
  const auto is_good = [top](double value) { return value < top && std::abs(value) < 1e300; };
  double low = INFINITY;
  double high = -low;
  for_each_pixel(frame, [&](size_t /*row*/, size_t /*column*/, double value) {
    if (!is_good(value)) return;
    low = std::min(low, value);
    high = std::max(high, value);
  });
  if (low > high) low = high = 0;
  const bool is_exact = is_integer(frame.type) && high - low < saturated_mark;
  const double step = is_exact ? 1 : std::max((high - low) / (saturated_mark - 1), 1e-300);
  const double first_bin = std::min(low, 0.0);
  const double last_bin = std::max(top < 1e6 ? top : high, first_bin + 1e-300);

  const Shape& shape = frame.shape;
  const size_t stride =
      (std::max(shape.rows, shape.columns) - 1) / (shape.rows == 1 ? most_in_line : most_across) +
      1;
  const Shape shown = Shape::image((shape.rows - 1) / stride + 1, (shape.columns - 1) / stride + 1);
  std::vector<std::uint16_t> levels(shown.size());
  std::array<std::uint64_t, bins> histogram{};
  std::uint64_t saturated = 0;
  for (size_t i = 0; i < levels.size(); ++i) {
    const double value =
        pixel_at(frame, (i / shown.columns * shape.columns + i % shown.columns) * stride);
    if (is_good(value)) levels[i] = static_cast<std::uint16_t>((value - low) / step);
  }
  const double bins_per_count = bins / (last_bin - first_bin);
  for_each_pixel(frame, [&](size_t row, size_t column, double value) {
    if (is_good(value)) {
      ++histogram[static_cast<size_t>(
          std::min<double>((value - first_bin) * bins_per_count, bins - 1))];
    } else {
      ++saturated;
      levels[row / stride * shown.columns + column / stride] = saturated_mark;
    }
  });

  pixels = as_text(std::as_bytes(std::span(levels)));
  description =
      json::serialize(json::object{{"id", ++id},
                                   {"regime", name(frame.regime)},
                                   {"rows", shape.rows},
                                   {"columns", shape.columns},
                                   {"stride", stride},
                                   {"low", low},
                                   {"high", high},
                                   {"step", step},
                                   {"top", std::isfinite(top) ? json::value(top) : json::value()},
                                   {"saturated", saturated},
                                   {"histogram", json::array(histogram.begin(), histogram.end())},
                                   {"histogram_range", {first_bin, last_bin}},
                                   {"aim", aim_json(settings)}});
}

}  // namespace abeld::web
