#include "pipeline/stream/decoding.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

using CountPair = std::array<double, 2>;

double top_count(PixelType type, const DetectorSettings& detector) {
  return detector.saturation.value_or(is_integer(type) ? full_scale(type) : 1);
}

double without_gamma(double value, PixelType type, const DetectorSettings& detector) {
  if (!has_gamma(detector)) return value;
  const double top = top_count(type, detector);
  const double share = std::abs(value) / top;
  const double light = !detector.srgb     ? std::pow(share, *detector.gamma)
                       : share <= 0.04045 ? share / 12.92
                                          : std::pow((share + 0.055) / 1.055, 2.4);
  return std::copysign(top * light, value);
}

double with_gamma(double counts, PixelType type, const DetectorSettings& detector) {
  if (!has_gamma(detector)) return counts;
  const double top = top_count(type, detector);
  const double light = std::abs(counts) / top;
  const double share = !detector.srgb             ? std::pow(light, 1 / *detector.gamma)
                       : light <= 0.04045 / 12.92 ? light * 12.92
                                                  : 1.055 * std::pow(light, 1 / 2.4) - 0.055;
  return std::copysign(top * share, counts);
}

/// From the pairs' member `from` to their other one.
double look_up(std::span<const CountPair> pairs, std::size_t from, double value) {
  if (pairs.empty()) return value;
  const auto after = std::upper_bound(pairs.begin() + 1, pairs.end() - 1, value,
                                      [from](double a, const CountPair& b) { return a < b[from]; });
  const CountPair& low = after[-1];
  const CountPair& high = *after;
  const std::size_t to = 1 - from;
  return low[to] + (value - low[from]) * ((high[to] - low[to]) / (high[from] - low[from]));
}

}  // namespace

std::string linearity_problem(std::span<const CountPair> pairs) {
  const auto named = [pairs](std::size_t i) {
    return fmt::format("pair {} ([{}, {}])", i + 1, pairs[i][0], pairs[i][1]);
  };
  if (pairs.size() == 1) return "needs at least two pairs, but has only " + named(0);
  if (pairs.size() > max_linearity_pairs)
    return fmt::format("is limited to {} pairs, but has {}", max_linearity_pairs, pairs.size());
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    // Decoded frames are float32.
    if (!(std::abs(pairs[i][0]) < 1e30 && std::abs(pairs[i][1]) < 1e30))
      return "must hold finite counts under 1e30, but has " + named(i);
    if (i > 0 && !(pairs[i][0] > pairs[i - 1][0] && pairs[i][1] > pairs[i - 1][1]))
      return fmt::format("must rise in both counts, but {} follows {}", named(i), named(i - 1));
  }
  return "";
}

double linearised(double counts, const DetectorSettings& detector) {
  return look_up(detector.linearity, 0, counts);
}

double unlinearised(double counts, const DetectorSettings& detector) {
  return look_up(detector.linearity, 1, counts);
}

double decoded(double value, PixelType type, const DetectorSettings& detector) {
  return linearised(without_gamma(value, type, detector), detector);
}

double encoded(double counts, PixelType type, const DetectorSettings& detector) {
  return with_gamma(unlinearised(counts, detector), type, detector);
}

Decoding Decoding::of(PixelType type, const DetectorSettings& detector) {
  Decoding decoding{type, detector.gamma, detector.srgb, detector.saturation};
  if (!detector.linearity.empty()) decoding.linearity.replace() = detector.linearity;
  return decoding;
}

DetectorSettings Decoding::detector() const {
  const std::span<const CountPair> pairs = linearity.read();
  return {.saturation = saturation,
          .gamma = gamma,
          .srgb = srgb,
          .linearity = std::vector(pairs.begin(), pairs.end())};
}

bool Decoding::operator==(const Decoding& other) const {
  return type == other.type && gamma == other.gamma && srgb == other.srgb &&
         saturation == other.saturation &&
         std::ranges::equal(linearity.read(), other.linearity.read());
}

template <class Pixel>
void CountDecoder::decode_pixels(const Frame& frame) {
  const PixelType type = frame.type;
  const auto counts = [&, limit = saturation_of(type, detector_.saturation)](Pixel pixel) {
    const auto value = static_cast<double>(pixel);
    return static_cast<float>(value < limit ? decoded(value, type, detector_) : std::nan(""));
  };
  const auto fill = [in = frame.pixels.data(), out = std::span(pixels_)](auto pixel, auto convert) {
    for (std::size_t i = 0; i < out.size(); ++i) {
      std::memcpy(&pixel, in + i * sizeof(pixel), sizeof(pixel));
      out[i] = convert(pixel);
    }
  };
  if constexpr (sizeof(Pixel) <= 2) {
    using Bits = std::make_unsigned_t<Pixel>;
    if (table_type_ != type) {
      table_type_ = type;
      table_.resize(std::size_t{std::numeric_limits<Bits>::max()} + 1);
      for (std::size_t i = 0; i < table_.size(); ++i) table_[i] = counts(static_cast<Pixel>(i));
    }
    fill(Bits{}, [table = table_.data()](Bits bits) { return table[bits]; });
  } else {
    fill(Pixel{}, counts);
  }
}

Frame CountDecoder::decode(Frame frame) {
  if (is_linear(detector_)) return frame;
  pixels_.resize(frame.shape.size());
  visit_pixel_type(frame.type, [&](auto pixel) { decode_pixels<decltype(pixel)>(frame); });
  frame.type = PixelType::float32;
  frame.pixels = std::as_bytes(std::span(pixels_));
  frame.owner.reset();
  return frame;
}

}  // namespace abeld
