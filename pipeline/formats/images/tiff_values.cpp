#include "pipeline/formats/images/tiff_values.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace abeld {
namespace {

using std::size_t;
using std::uint16_t;

/// A grey palette holds the values, and the samples may be in any order. A coloured one is false
/// colour on counts, unless the user names a channel.
void apply_palette(const Tiff& tiff, unsigned bits, const ImageOptions& options, Image& image) {
  std::array<uint16_t*, 3> maps{};
  if (TIFFGetField(tiff.get(), TIFFTAG_COLORMAP, maps.data(), &maps[1], &maps[2]) == 0) return;
  const size_t entries = size_t{1} << bits;
  const bool is_grey = std::equal(maps[0], maps[0] + entries, maps[1]) &&
                       std::equal(maps[0], maps[0] + entries, maps[2]);
  if (!is_grey && !options.channel) {
    return options.warn(
        "its samples are taken as counts, and its coloured palette as advice for display; if the "
        "colours are the data, choose one with --channel");
  }
  const uint16_t* const map = maps.at(is_grey ? 0 : options.required_channel());
  // Entries have 16 bits, but some writers use only the low 8.
  const unsigned shift = bits <= 8 && *std::max_element(map, map + entries) > 255 ? 8 : 0;
  bool changed = false;
  image.transform([&](auto sample) {
    const auto index = static_cast<size_t>(static_cast<double>(sample));
    const size_t value = map[index] >> shift;
    changed |= value != index;
    return value;
  });
  if (changed) options.warn("its palette gives the values, in place of the stored samples");
}

/// ImageJ keeps signed 16-bit images as unsigned ones, with a calibration that shifts them back.
void apply_calibration(const ImageJNotes& imagej, const ImageOptions& options, Image& image) {
  if (!imagej["cf"]) return;
  if (imagej["cf"] != 0 || imagej["c0"] != -32768 || imagej["c1"] != 1 ||
      image.type != PixelType::uint16)
    return options.warn(
        "its ImageJ calibration function is not applied: the samples are the counts");
  image.transform([](auto sample) { return static_cast<uint16_t>(sample) ^ 0x8000U; });
  image.type = PixelType::int16;
}

}  // namespace

std::optional<double> ImageJNotes::operator[](std::string_view key) const {
  const size_t at = text_.find(fmt::format("\n{}=", key));
  double value = 0;
  if (at == std::string::npos ||
      std::from_chars(&text_[at + key.size() + 2], text_.data() + text_.size(), value).ec !=
          std::errc())
    return std::nullopt;
  return value;
}

size_t ImageJNotes::count(std::string_view key) const {
  const double value = (*this)[key].value_or(1);
  return value >= 1 && value < 1e12 ? static_cast<size_t>(value) : 1;
}

void interpret_samples(const Tiff& tiff, const ImageJNotes& imagej, const ImageOptions& options,
                       Image& image) {
  const unsigned bits = tiff.field<uint16_t>(TIFFTAG_BITSPERSAMPLE);
  const auto colours = tiff.field<uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  const bool is_unsigned = image.type == PixelType::uint8 || image.type == PixelType::uint16;
  std::uint32_t length = 0;
  const char* profile = nullptr;
  if (TIFFGetField(tiff.get(), TIFFTAG_ICCPROFILE, &length, &profile) != 0)
    options.note_profile({profile, length});
  if (tiff.field<uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG) options.note_lossy();
  const double top = std::ldexp(1, static_cast<int>(bits)) - 1;
  // ImageJ stores its lookup tables in these two ways, and leaves the counts alone.
  if (colours == PHOTOMETRIC_PALETTE && is_unsigned && !imagej.present())
    return apply_palette(tiff, bits, options, image);
  if (colours == PHOTOMETRIC_MINISWHITE) {
    // Masks of one bit are saved this way by default, with 1 for a bad pixel.
    const bool inverts = is_unsigned && bits > 1 && !imagej.present();
    if (inverts) image.transform([top](auto sample) { return top - static_cast<double>(sample); });
    if (bits > 1) {
      options.warn(inverts ? fmt::format("it is marked WhiteIsZero, so the counts are {} less the "
                                         "stored samples",
                                         top)
                           : "it is marked WhiteIsZero, which is taken as advice for display");
    }
  }
  if (is_unsigned && bits % 8 != 0 && bits > 1) image.saturate_from(top);
  apply_calibration(imagej, options, image);
}

}  // namespace abeld
