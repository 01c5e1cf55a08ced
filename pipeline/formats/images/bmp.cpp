#include <fmt/core.h>
#include <stb_image.h>

#include <cstdlib>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {

Image read_bmp(std::string_view bytes, const ImageOptions& options) {
  const auto refuse = [](const char* why) {
    throw InputError(fmt::format("this BMP file is damaged or not supported: {}", why));
  };
  // stb_image would fill in zeros for what is missing, and trusts the offset of the pixels.
  const bool is_old = number_at<std::uint32_t>(bytes, 14) == 12;
  const auto extent = [&](std::size_t old_at, std::size_t at) -> std::size_t {
    return is_old ? number_at<std::uint16_t>(bytes, old_at)
                  : std::abs(std::int64_t{number_at<std::int32_t>(bytes, at)});
  };
  const Shape shape = Shape::image(extent(20, 22), extent(18, 18));
  Image samples(PixelType::uint8, shape, 3);
  const std::size_t bits = number_at<std::uint16_t>(bytes, is_old ? 24 : 28);
  const std::size_t start = number_at<std::uint32_t>(bytes, 10);
  if (start < std::size_t{14} + number_at<std::uint32_t>(bytes, 14))
    refuse("its pixels lie inside its header");
  if (!is_old && number_at<std::uint32_t>(bytes, 30) % 3 != 0) refuse("it is compressed");
  if (start + (shape.columns * bits + 31) / 32 * 4 * shape.rows > bytes.size())
    refuse("it is cut short");

  int width = 0;
  int height = 0;
  const std::unique_ptr<stbi_uc, decltype(&stbi_image_free)> pixels(
      stbi_load_from_memory(reinterpret_cast<const stbi_uc*>(bytes.data()),
                            static_cast<int>(bytes.size()), &width, &height, nullptr, 3),
      stbi_image_free);
  if (!pixels || Shape::image(height, width) != shape)
    refuse("its header or its pixel format is unusual");
  std::memcpy(samples.pixels.data(), pixels.get(), samples.pixels.size());
  return options.one_channel(std::move(samples), 3);
}

}  // namespace abeld
