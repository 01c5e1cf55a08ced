#include "pipeline/stream/decoding.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

double top_count(PixelType type, const DetectorSettings& detector) {
  return detector.saturation.value_or(is_integer(type) ? full_scale(type) : 1);
}

}  // namespace

double decoded(double value, PixelType type, const DetectorSettings& detector) {
  if (is_linear(detector)) return value;
  const double top = top_count(type, detector);
  const double share = std::abs(value) / top;
  const double light = !detector.srgb     ? std::pow(share, *detector.gamma)
                       : share <= 0.04045 ? share / 12.92
                                          : std::pow((share + 0.055) / 1.055, 2.4);
  return std::copysign(top * light, value);
}

double encoded(double counts, PixelType type, const DetectorSettings& detector) {
  if (is_linear(detector)) return counts;
  const double top = top_count(type, detector);
  const double light = std::abs(counts) / top;
  const double share = !detector.srgb             ? std::pow(light, 1 / *detector.gamma)
                       : light <= 0.04045 / 12.92 ? light * 12.92
                                                  : 1.055 * std::pow(light, 1 / 2.4) - 0.055;
  return std::copysign(top * share, counts);
}

Frame CountDecoder::decode(Frame frame) {
  if (is_linear(detector_)) return frame;
  const PixelType type = frame.type;
  const auto counts = [&, limit = saturation_of(type, detector_.saturation)](double value) {
    return static_cast<float>(value < limit ? decoded(value, type, detector_) : std::nan(""));
  };
  if ((type == PixelType::uint8 || type == PixelType::uint16) && table_type_ != type) {
    table_type_ = type;
    table_.resize(static_cast<std::size_t>(full_scale(type)) + 1);
    for (std::size_t i = 0; i < table_.size(); ++i) table_[i] = counts(static_cast<double>(i));
  }
  pixels_.resize(frame.shape.size());
  visit_pixel_type(type, [&](auto pixel) {
    for (std::size_t i = 0; i < pixels_.size(); ++i) {
      std::memcpy(&pixel, &frame.pixels[i * sizeof(pixel)], sizeof(pixel));
      if constexpr (std::is_unsigned_v<decltype(pixel)> && sizeof(pixel) <= 2) {
        pixels_[i] = table_[pixel];
      } else {
        pixels_[i] = counts(static_cast<double>(pixel));
      }
    }
  });
  frame.type = PixelType::float32;
  frame.pixels = std::as_bytes(std::span(pixels_));
  frame.owner.reset();
  return frame;
}

}  // namespace abeld
