#include "pipeline/formats/wire/wire_writer.hpp"

#include <cmath>

#include "pipeline/base/names.hpp"
#include "pipeline/formats/text.hpp"
#include "pipeline/planes/table.hpp"
#include "pipeline/rays/models.hpp"

namespace abeld {
namespace {

template <class Number>
void append_member(std::string& text, std::string_view key, Number value) {
  text.append(",\"").append(key).append("\":");
  append_number(text, value);
}

/// Seven digits are plenty for a figure that is only looked at, and keep the header short.
void append_figure(std::string& text, std::string_view key, std::optional<double> value) {
  if (value && std::isfinite(static_cast<float>(*value)))
    append_member(text, key, static_cast<float>(*value));
}

/// areaDetector's ZeroMQ driver copies a header into 1,024 bytes, with a zero after it.
constexpr std::size_t most_header_bytes = 1023;

/// How much a header says of the figures and measures.
struct Detail {
  bool has_figures;
  enum class Measures : std::uint8_t { named, packed, none } measures;
  int value_digits = 5;
  int bar_digits = 2;
};

/// A header has the first of these that fits.
constexpr auto details = std::to_array<Detail>({{true, Detail::Measures::named, 8, 7},
                                                {true, Detail::Measures::named},
                                                {true, Detail::Measures::packed},
                                                {false, Detail::Measures::packed},
                                                {false, Detail::Measures::none}});

void append_rounded(std::string& text, double value, int digits) {
  std::array<char, 32> room;
  const char* end = std::to_chars(room.data(), room.data() + room.size(), value,
                                  std::chars_format::general, digits)
                        .ptr;
  text.append(room.data(), end - room.data());
}

/// JSON has no NaN, and areaDetector takes no null, so what is unknown is listed by name.
void append_named_measures(std::string& text, const Result& result, const Detail& detail) {
  for (const auto& [measure, value, bar] : result.measures) {
    if (!std::isfinite(value)) continue;
    append_rounded(text.append(",\"").append(name(measure)).append("\":"), value,
                   detail.value_digits);
    if (std::isfinite(bar))
      append_rounded(text.append(",\"").append(name(measure)).append("_uncertainty\":"), bar,
                     detail.bar_digits);
  }
  const std::size_t known = text.size();
  for (const Measurement& each : result.measures) {
    if (!std::isfinite(each.value))
      text.append(text.size() == known ? R"(,"unknown":")" : ",").append(name(each.measure));
  }
  if (text.size() > known) text += '"';
}

/// One text, with a field for each Measure up to the last that is given.
void append_packed_measures(std::string& text, const Result& result, const Detail& detail) {
  if (result.measures.empty()) return;
  const auto append = [&](double number, int digits) {
    append_rounded(text, std::isfinite(number) ? number : NAN, digits);
  };
  text += R"(,"measures":")";
  std::size_t field = 0;
  for (const auto& [measure, value, bar] : result.measures) {
    for (; field < static_cast<std::size_t>(measure); ++field) text += ',';
    append(value, detail.value_digits);
    text += ' ';
    append(bar, detail.bar_digits);
  }
  text += '"';
}

void append_details(std::string& text, const Result& result, const Detail& detail) {
  if (detail.has_figures) {
    if (result.alpha && std::isfinite(*result.alpha)) append_member(text, "alpha", *result.alpha);
    append_figure(text, "noise", result.noise);
    append_figure(text, "axis", result.axis);
    append_figure(text, "tilt_deg", result.tilt_deg);
    append_figure(text, "asymmetry", result.asymmetry);
    append_figure(text, "spots", result.spots);
    append_figure(text, "frequency_hz", result.frequency_hz);
  }
  if (detail.measures == Detail::Measures::named) append_named_measures(text, result, detail);
  if (detail.measures == Detail::Measures::packed) append_packed_measures(text, result, detail);
}

std::string opening(PixelType type, const Shape& shape, std::size_t planes) {
  std::string text =
      R"({"htype":"array-1.0","type":")" + std::string(name(type)) + R"(","shape":[)";
  if (planes > 1) text += std::to_string(planes) + ',';
  if (!shape.is_line) text += std::to_string(shape.rows) + ',';
  return text + std::to_string(shape.columns) + ']';
}

std::vector<std::string> slices_of(const Result& result, std::size_t slice_bytes) {
  std::vector<std::string> slices;
  for (std::size_t node = 0; node < result.r.size() && !result.uniform;) {
    std::string slice;
    append_member(slice, "r_offset", node);
    slice += R"(,"r":")";
    for (; node < result.r.size() && slice.size() < slice_bytes; ++node) {
      append_number(slice, result.r[node]);
      slice += ',';
    }
    slice.back() = '"';
    slices.push_back(std::move(slice));
  }
  return slices;
}

/// Whether z is just each profile's middle row times the step of r.
bool has_plain_heights(const Result& result) {
  const auto rows = static_cast<double>(result.row_step);
  const auto is_plain = [&](std::size_t i) {
    const double row = static_cast<double>(result.first_row + i * result.row_step) + (rows - 1) / 2;
    return result.z[i] == row * (result.r[1] - result.r[0]);
  };
  return result.uniform && is_plain(0) && is_plain(result.z.size() - 1);
}

}  // namespace

std::string frame_header(const Frame& frame, std::string_view attributes,
                         std::optional<unsigned> valid_bits) {
  std::string text = opening(frame.type, frame.shape, 1);
  if (frame.number) append_member(text, "frame", *frame.number);
  if (frame.time_s) append_member(text, "timeStamp", *frame.time_s);
  if (valid_bits) append_member(text, "valid_bits", *valid_bits);
  return text.append(",\"ndattr\":{").append(attributes).append("}}");
}

std::string regime_attribute(const RegimeLabels& labels, Regime regime) {
  const auto label =
      std::ranges::find(labels.values, regime, [](const auto& each) { return each.second; });
  const std::string_view value = label != labels.values.end() ? label->first : name(regime);
  std::string text;
  append_quoted(text, labels.attribute);
  text += ':';
  if (value == "0" || value == "1") return text.append(value);
  append_quoted(text, value);
  return text;
}

void ResultHeaderWriter::describe_layout(const Result& result) {
  shape_ = result.shape;
  opening_ = opening(result.type, result.shape, result.planes.size());
  layout_ = R"(","planes":")";
  for (const Plane plane : result.planes) layout_.append(name(plane)) += ',';
  layout_.back() = '"';
  const std::size_t plane_bytes = layout_.size();
  layout_ += ",\"unit\":";
  append_quoted(layout_, result.unit);
  append_member(layout_, "r_first", result.r.front());
  append_member(layout_, "r_last", result.r.back());
  if (result.uniform) append_member(layout_, "r_step", result.r[1] - result.r[0]);
  if (!result.shape.is_line) {
    append_member(layout_, "first_row", result.first_row);
    append_member(layout_, "row_step", result.row_step);
  }
  const std::size_t without_heights = layout_.size();
  if (!result.z.empty() && !has_plain_heights(result)) {
    append_member(layout_, "z_first", result.z[0]);
    append_member(layout_, "z_step", result.z.size() > 1 ? result.z[1] - result.z[0] : 0);
  }
  const std::size_t height_bytes = layout_.size() - without_heights;
  if (const RayModel& model = kind_of(result.quantity); !model.coefficient.absorbs)
    append_quoted(layout_ += ",\"quantity\":", model.name);

  slices_ = slices_of(result, 300);
  // Heights, and a long list of planes, take their room from the radii.
  const std::size_t taken = height_bytes + std::max<std::size_t>(plane_bytes, 85) - 85;
  short_slices_ = slices_of(result, 150 - std::min<std::size_t>(taken, 125));
}

std::string_view ResultHeaderWriter::write(const Result& result, std::uint64_t count) {
  if (result.shape != shape_) describe_layout(result);
  text_ = opening_;
  append_member(text_, "frame", count);
  append_member(text_, "timeStamp", result.time_s);
  text_ += R"(,"ndattr":{"source_frame":)";
  append_number(text_, result.source_frame);
  text_ += R"(,"flags":")";
  append_flag_names(text_, result.flags);
  text_ += layout_;
  append_figure(text_, "phase", result.phase);
  const std::size_t essentials = text_.size();
  const std::size_t radii =
      short_slices_.empty() ? 0 : short_slices_[count % short_slices_.size()].size();
  for (const Detail& detail : details) {
    text_.resize(essentials);
    append_details(text_, result, detail);
    if (text_.size() + radii + 2 <= most_header_bytes) break;
  }
  if (!slices_.empty()) {
    constexpr std::size_t room = 1024 - 350;  // A slice ends with the radius that passes its size.
    const auto& slices = text_.size() < room ? slices_ : short_slices_;
    text_ += slices[count % slices.size()];
  }
  return text_ += "}}";
}

}  // namespace abeld
