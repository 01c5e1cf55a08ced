#include "daemon/grab/pixel_formats.hpp"

#include <cstring>

#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

using Pixels = std::vector<std::uint16_t>;

Pixels unpacked(std::string_view name, const std::vector<std::uint8_t>& bytes, Shape shape,
                std::size_t padding = 0) {
  const auto& format = *std::ranges::find(grab::pixel_formats, name, &grab::PixelFormat::name);
  REQUIRE(format.bytes(shape, padding) == bytes.size());
  std::vector<std::byte> room;
  const Bytes plain = format.unpack(std::as_bytes(std::span(bytes)), shape, padding, room);
  Pixels pixels(plain.size() / 2);
  std::memcpy(pixels.data(), plain.data(), plain.size());
  return pixels;
}

}  // namespace

// The bytes are worked out from the bit layouts in GigE Vision and the Pixel Format Naming
// Convention.
TEST_CASE("packed pixels are read as the standards lay them out") {
  CHECK(unpacked("Mono12Packed", {0xAB, 0x3C, 0x12, 0xFE, 0x0D}, Shape::line(3)) ==
        Pixels{0xABC, 0x123, 0xFED});
  CHECK(unpacked("Mono10Packed", {0xFF, 0x21, 0x01}, Shape::line(2)) == Pixels{0x3FD, 0x006});
  CHECK(unpacked("Mono12p", {0xBC, 0x3A, 0x12, 0xED, 0x0F}, Shape::line(3)) ==
        Pixels{0xABC, 0x123, 0xFED});
  CHECK(unpacked("Mono10p", {0xFF, 0x07, 0x00, 0x60, 0x55}, Shape::line(4)) ==
        Pixels{0x3FF, 0x001, 0x200, 0x155});
  CHECK(unpacked("Mono14p", {0x34, 0xD2, 0xFF, 0x1F, 0x00, 0x00, 0x80}, Shape::image(2, 2)) ==
        Pixels{0x1234, 0x3FFF, 0x0001, 0x2000});
}

TEST_CASE("the padding after a camera's rows is left out") {
  CHECK(unpacked("Mono12", {1, 2, 9, 9, 9, 3, 4}, Shape::image(2, 1), 3) == Pixels{0x201, 0x403});
  CHECK(unpacked("Mono12p", {0xBC, 0x3A, 0x12, 9, 0x01, 0x20, 0x00}, Shape::image(2, 2), 1) ==
        Pixels{0xABC, 0x123, 1, 2});
}
