// Netpbm's PGM and PPM, as text or binary. Its own library reports errors by ending the program.

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

/// Takes the next number off the text, after any white space and comments.
std::uint32_t take_number(std::string_view& text) {
  while (!text.empty() &&
         (text[0] == '#' || std::isspace(static_cast<unsigned char>(text[0])) != 0))
    text.remove_prefix(text[0] == '#' ? std::min(text.find_first_of("\r\n"), text.size()) : 1);
  std::uint32_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc()) throw InputError("this PGM or PPM file is damaged or cut short");
  text.remove_prefix(end - text.begin());
  return value;
}

}  // namespace

Image read_pnm(std::string_view bytes, const ImageOptions& options) {
  const bool is_text = bytes[1] < '4';
  const std::size_t channels = bytes[1] == '3' || bytes[1] == '6' ? 3 : 1;
  bytes.remove_prefix(2);
  const std::size_t width = take_number(bytes);
  const std::size_t height = take_number(bytes);
  const std::uint32_t top = take_number(bytes);
  if (top == 0 || top > 65535)
    throw InputError("the largest value of a PGM or PPM file must be 1 to 65535");
  Image samples(top > 255 ? PixelType::uint16 : PixelType::uint8, Shape::image(height, width),
                channels);
  if (is_text) {
    samples.transform([&](auto /*zero*/) { return std::min(take_number(bytes), top); });
  } else {
    if (bytes.size() <= samples.pixels.size())
      throw InputError("this PGM or PPM file is cut short");
    std::memcpy(samples.pixels.data(), &bytes[1], samples.pixels.size());
    samples.swap_bytes();
    if (bytes.substr(1 + samples.pixels.size()).starts_with('P'))
      options.warn("only the first of its images is read");
  }
  if (top > 1) samples.saturate_from(top);
  return options.one_channel(std::move(samples), channels);
}

}  // namespace abeld
