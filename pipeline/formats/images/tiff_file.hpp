#pragma once

#include <tiffio.h>

#include <array>
#include <filesystem>
#include <memory>

namespace abeld {

/// An open file that keeps libtiff's last complaint instead of printing it.
class Tiff {
 public:
  Tiff(const std::filesystem::path& path, const char* mode) {
    const std::unique_ptr<TIFFOpenOptions, decltype(&TIFFOpenOptionsFree)> options(
        TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
    TIFFOpenOptionsSetErrorHandlerExtR(options.get(), keep, &error);
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), keep, nullptr);
    handle_.reset(TIFFOpenExt(path.c_str(), mode, options.get()));
  }

  [[nodiscard]] TIFF* get() const { return handle_.get(); }

  template <class Value>
  [[nodiscard]] Value field(std::uint32_t tag, Value fallback = 0) const {
    TIFFGetFieldDefaulted(get(), tag, &fallback);
    return fallback;
  }

  std::string error;

 private:
  static int keep(TIFF* /*file*/, void* text, const char* /*module*/, const char* format,
                  va_list arguments) {
    std::array<char, 256> message{};
    if (text != nullptr && std::vsnprintf(message.data(), message.size(), format, arguments) > 0) {
      *static_cast<std::string*>(text) = message.data();
    }
    return 1;
  }

  std::unique_ptr<TIFF, decltype(&TIFFClose)> handle_{nullptr, TIFFClose};
};

}  // namespace abeld
