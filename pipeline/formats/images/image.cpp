#include "pipeline/formats/images/image.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/error.hpp"

namespace abeld {

Image::Image(PixelType pixel_type, Shape image_shape, std::size_t channels)
    : type(pixel_type), shape(image_shape) {
  if (shape.rows == 0 || shape.columns == 0) throw InputError("the image is empty");
  if (std::max({shape.rows, shape.columns, shape.size() * pixel_size(type)}) > max_frame_bytes) {
    throw InputError(
        fmt::format("an image of {} is over the limit of 64 MiB a frame", describe(shape)));
  }
  shape.columns *= channels;
  pixels.resize(shape.size() * pixel_size(type));
}

void Image::saturate_from(double level) {
  transform([level](auto pixel) {
    using Limits = std::numeric_limits<decltype(pixel)>;
    constexpr auto top = Limits::has_infinity ? Limits::infinity() : Limits::max();
    return static_cast<double>(pixel) >= level ? top : pixel;
  });
}

Image Image::from_float16() const {
  Image wide(PixelType::float32, shape);
  for (std::size_t i = 0; i < shape.size(); ++i) {
    const auto bits = static_cast<unsigned>(pixel_at(type, pixels.data(), i));
    const auto exponent = static_cast<int>((bits >> 10U) & 31U);
    const auto fraction = static_cast<float>(bits & 1023U);
    const float size = exponent == 31 ? (fraction == 0 ? INFINITY : NAN)
                                      : std::ldexp(exponent > 0 ? 1024 + fraction : fraction,
                                                   std::max(exponent, 1) - 25);
    const float value = (bits >> 15U) != 0 ? -size : size;
    std::memcpy(&wide.pixels[i * sizeof(value)], &value, sizeof(value));
  }
  return wide;
}

Image Image::from_column_major() const {
  Image image = turned(5);
  if (shape.rows == 1 || shape.columns == 1) image.shape = Shape::line(shape.size());
  return image;
}

void Image::swap_bytes() {
  for (std::size_t at = 0, size = pixel_size(type); at < pixels.size(); at += size)
    std::ranges::reverse(std::span(pixels).subspan(at, size));
}

std::size_t ImageOptions::required_channel() const {
  if (!channel)
    throw InputError("this is a colour image; choose a channel with --channel red, green or blue");
  return static_cast<std::size_t>(*channel);
}

Image ImageOptions::oriented(Image image, unsigned orientation, std::string_view tag) const {
  if (orientation < 2 || orientation > 8) return image;
  if (!follow_orientation) {
    warn(
        fmt::format("its {} tag says to show it {}, but rows and columns are taken as stored; see "
                    "input.follow_orientation",
                    tag,
                    orientation == 2  ? "mirrored"
                    : orientation < 5 ? "upside down"
                                      : "on its side"));
    return image;
  }
  return image.turned(orientation);
}

Image Image::turned(unsigned orientation) const {
  const bool transposes = orientation >= 5;
  const bool mirrors_columns = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool mirrors_rows =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  const auto [rows, columns, is_line] = shape;
  Image image(type, transposes ? Shape::image(columns, rows) : shape);
  const std::size_t size = pixel_size(type);
  for (std::size_t i = 0; i < shape.size(); ++i) {
    const std::size_t y = mirrors_rows ? rows - 1 - i / columns : i / columns;
    const std::size_t x = mirrors_columns ? columns - 1 - i % columns : i % columns;
    std::memcpy(&image.pixels[(transposes ? x * rows + y : y * columns + x) * size],
                &pixels[i * size], size);
  }
  return image;
}

Image ImageOptions::one_channel(Image samples, std::size_t channels) const {
  if (channels == 1) return samples;
  Image image(samples.type, Shape::image(samples.shape.rows, samples.shape.columns / channels));
  const std::size_t size = pixel_size(image.type);
  bool is_grey = true;
  for (std::size_t at = 0; at < samples.pixels.size() && is_grey && channels >= 3;
       at += channels * size)
    is_grey = std::memcmp(&samples.pixels[at], &samples.pixels[at + size], 2 * size) == 0;
  const std::size_t chosen = is_grey ? 0 : required_channel();
  for (std::size_t i = 0; i < image.shape.size(); ++i)
    std::memcpy(&image.pixels[i * size], &samples.pixels[(i * channels + chosen) * size], size);
  return image;
}

void ImageOptions::note_gamma(std::string_view declares, std::string_view setting) const {
  if (knows_gamma) return;
  warn(
      fmt::format("it {}, so its pixels are not in proportion to the light; set detector.gamma to "
                  "{}, or to 1 if they are",
                  declares, setting));
}

void ImageOptions::note_profile(std::string_view icc_profile) const {
  std::string letters = lower_case(icc_profile.substr(0, 4096));
  std::erase(letters, '\0');  // Its name may be in UTF-16.
  if (letters.find("linear") != std::string::npos) return;
  const bool is_srgb = letters.find("srgb") != std::string::npos;
  note_gamma(is_srgb ? "has an sRGB profile" : "has a colour profile",
             is_srgb ? "\"srgb\"" : "its exponent, such as 2.2");
}

void ImageOptions::note_lossy() const {
  warn("JPEG is lossy, and the inversion amplifies its artefacts; if you can, save as PNG or TIFF");
}

std::size_t ImageOptions::choose(const std::vector<std::string>& arrays) const {
  const auto found = std::ranges::find(arrays, member);
  if (found != arrays.end()) return found - arrays.begin();
  if (member.empty() && arrays.size() == 1) return 0;
  if (arrays.empty()) throw InputError("it holds no array of real numbers");
  std::string list;
  for (std::size_t i = 0; i < std::min<std::size_t>(arrays.size(), 12); ++i)
    list += (i == 0 ? "" : ", ") + printable(arrays[i], 200);
  throw InputError(fmt::format("{}; add one of these to its name, after a colon: {}{}",
                               member.empty() ? "it holds several images" : "it has no such image",
                               list, arrays.size() > 12 ? " and more" : ""));
}

}  // namespace abeld
