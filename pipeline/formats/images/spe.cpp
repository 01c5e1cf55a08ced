// Princeton Instruments' SPE: a header of 4,100 bytes, then the frames. LightField's version 3 ends
// with XML that describes them.

#include <fmt/core.h>
#include <tinyxml2.h>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

using std::uint16_t;
using std::uint64_t;

constexpr std::size_t header_bytes = 4100;

std::optional<PixelType> type_in(std::string_view header) {
  switch (number_at<uint16_t>(header, 108)) {
    case 0: return PixelType::float32;
    case 1: return PixelType::int32;
    case 2: return PixelType::int16;
    case 3: return PixelType::uint16;
    case 5: return PixelType::float64;
    case 6: return PixelType::uint8;
    case 8: return PixelType::uint32;
    default: return std::nullopt;
  }
}

class SpeStack final : public ImageStack {
 public:
  SpeStack(const std::filesystem::path& path, const ImageOptions& options) : source_(path) {
    const std::string header = source_.text_at(0, header_bytes);
    type_ = type_in(header).value_or(PixelType::uint16);
    shape_ = Shape::image(number_at<uint16_t>(header, 656), number_at<uint16_t>(header, 42));
    frames_ = std::max(number_at<std::int32_t>(header, 1446), 1);
    uint64_t end = source_.size();
    if (const auto footer = number_at<uint64_t>(header, 678);
        number_at<float>(header, 1992) >= 3 && footer > 0) {
      if (footer < header_bytes || footer >= end) throw InputError("this SPE file is cut short");
      read_footer(source_.text_at(end = footer, std::size_t{16} << 20U), options);
    }
    const std::size_t bytes = Image(type_, shape_).pixels.size();
    stride_ = std::max<uint64_t>(stride_, bytes);
    if (frames_ == 0 || frames_ > (end - header_bytes) / stride_) {
      throw InputError(fmt::format("this SPE file is cut short: it declares {} frames of {}",
                                   frames_, describe(shape_)));
    }
  }

  [[nodiscard]] std::size_t pages() const override { return frames_; }

  Image read(std::size_t page) override {
    Image image(type_, shape_);
    source_.read(header_bytes + page * stride_, image.pixels);
    return image;
  }

 private:
  /// A frame may have several regions, and its time stamps after them.
  void read_footer(const std::string& xml, const ImageOptions& options) {
    tinyxml2::XMLDocument document;
    document.Parse(xml.c_str());
    auto format = tinyxml2::XMLHandle(document.RootElement()).FirstChildElement("DataFormat");
    const tinyxml2::XMLElement* const frame = format.FirstChildElement("DataBlock").ToElement();
    const tinyxml2::XMLElement* const region =
        frame != nullptr ? frame->FirstChildElement("DataBlock") : nullptr;
    if (region == nullptr) throw InputError("the XML at the end of this SPE file is damaged");
    frames_ = frame->Unsigned64Attribute("count", frames_);
    stride_ = frame->Unsigned64Attribute("stride");
    shape_ = Shape::image(region->UnsignedAttribute("height"), region->UnsignedAttribute("width"));
    for (const auto& [name, type] : {std::pair{"MonochromeUnsigned16", PixelType::uint16},
                                     {"MonochromeUnsigned32", PixelType::uint32},
                                     {"MonochromeFloating32", PixelType::float32}}) {
      if (frame->Attribute("pixelFormat", name) != nullptr) type_ = type;
    }
    if (region->NextSiblingElement("DataBlock") != nullptr)
      options.warn("only the first of its regions is read");
  }

  FileSource source_;
  PixelType type_;
  Shape shape_;
  uint64_t frames_;
  uint64_t stride_ = 0;
};

}  // namespace

// It has no signature that all writers keep.
bool is_spe(std::string_view start) {
  if (start.size() < header_bytes || !type_in(start)) return false;
  const auto version = number_at<float>(start, 1992);
  const bool has_size = number_at<uint16_t>(start, 42) > 0 && number_at<uint16_t>(start, 656) > 0;
  const bool has_mark = number_at<std::uint32_t>(start, 2996) == 0x01234567;
  const auto frames = number_at<std::uint32_t>(start, 1446);
  // Wide text has zeros too, but never a run of eight.
  const bool is_text =
      start.substr(0, header_bytes).find(std::string(8, '\0')) == std::string_view::npos;
  return !is_text && (has_mark || (has_size && frames > 0 && version >= 0 && version < 4));
}

std::unique_ptr<ImageStack> open_spe(const std::filesystem::path& path,
                                     const ImageOptions& options) {
  return std::make_unique<SpeStack>(path, options);
}

}  // namespace abeld
