#include "pipeline/base/names.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/files.hpp"
#include "pipeline/formats/images/tiff_file.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/planes/table.hpp"

namespace abeld {
namespace {

using std::size_t;
using std::uint32_t;

/// A page for each plane of each result.
class TiffWriter final : public ResultWriter {
 public:
  explicit TiffWriter(const std::filesystem::path& path)
      : pending_(path), tiff_(pending_.temporary(), "w") {
    check(tiff_.get() != nullptr);
  }

  void set_source(const std::string& file) override { source_ = file; }

  void write(const Result& result) override {
    TIFF* const file = tiff_.get();
    const size_t bytes = result.data.size() / result.planes.size();
    for (size_t plane = 0; plane < result.planes.size(); ++plane) {
      TIFFSetField(file, TIFFTAG_IMAGEWIDTH, static_cast<uint32_t>(result.shape.columns));
      TIFFSetField(file, TIFFTAG_IMAGELENGTH, static_cast<uint32_t>(result.shape.rows));
      TIFFSetField(file, TIFFTAG_ROWSPERSTRIP, static_cast<uint32_t>(result.shape.rows));
      TIFFSetField(file, TIFFTAG_BITSPERSAMPLE, static_cast<int>(8 * pixel_size(result.type)));
      TIFFSetField(file, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
      TIFFSetField(file, TIFFTAG_SAMPLESPERPIXEL, 1);
      TIFFSetField(file, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
      TIFFSetField(file, TIFFTAG_PAGENAME, std::string(name(result.planes[plane])).c_str());
      if (!source_.empty()) TIFFSetField(file, TIFFTAG_DOCUMENTNAME, source_.c_str());
      const Bytes page = result.data.subspan(plane * bytes, bytes);
      std::vector<std::byte> strip(page.begin(),
                                   page.end());  // libtiff may change what it is given.
      check(TIFFWriteEncodedStrip(file, 0, strip.data(), static_cast<tmsize_t>(bytes)) >= 0 &&
            TIFFWriteDirectory(file) != 0);
    }
  }

  void finish() override { pending_.commit(); }

 private:
  void check(bool good) const {
    if (!good) throw std::runtime_error("cannot write the TIFF file: " + tiff_.error);
  }

  PendingFile pending_;
  Tiff tiff_;
  std::string source_;
};

}  // namespace

std::unique_ptr<ResultWriter> create_tiff(const std::filesystem::path& path, bool /*stack*/) {
  return std::make_unique<TiffWriter>(path);
}

}  // namespace abeld
