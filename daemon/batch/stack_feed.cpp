#include "daemon/batch/stack_feed.hpp"

#include <fmt/core.h>

#include <cmath>

#include "daemon/base/console.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Keeps what is known about saturation, which goes with the pixel type.
Image as_float64(const Image& image) {
  Image wide(PixelType::float64, image.shape);
  for (size_t i = 0; i < image.shape.size(); ++i) {
    const double count = pixel_at(image.type, image.pixels.data(), i);
    const double value = count < full_scale(image.type) ? count : std::nan("");
    std::memcpy(&wide.pixels[i * sizeof(value)], &value, sizeof(value));
  }
  return wide;
}

std::string name_of(const Series& series) {
  return series.files()[0] + (series.files().size() > 1 ? " and those after it" : "");
}

}  // namespace

ImageFeed::ImageFeed(const InvertOptions& options, const ImageOptions& how)
    : active(options.active, how), first(active.read(0)) {
  if (options.passive.empty()) return;
  passive.emplace(options.passive, how);
  widen_ = passive->read(0).type != first.type;
  if (const size_t pages = passive->pages();
      pages != 1 && pages != active.pages() && pages != active.pages() + 1) {
    throw InputError(
        fmt::format("{} has {} pages, but {} has {}; give one passive page for all, or one before "
                    "each active page",
                    name_of(active), active.pages(), name_of(*passive), pages));
  }
}

void ImageFeed::check_size(Shape found, const std::string& path) const {
  if (found.same_size(first.shape)) return;
  throw InputError(fmt::format("{} is {}, but {} is {}", path, describe(found), active.files()[0],
                               describe(first.shape)));
}

void ImageFeed::play(Engine& engine, ResultSink& sink, Regime active_regime, Plotter& plotter) {
  Progress progress(static_cast<double>(active.pages()));
  for (size_t page = 0; page <= active.pages(); ++page) {
    throw_if_interrupted();
    const auto feed = [&](Series& series, Regime regime, double lead) {
      Image image = &series == &active && page == 0 ? first : series.read(page);
      check_size(image.shape, series.describe_page(page));
      if (!widen_ && image.type != first.type) {
        throw InputError(fmt::format("{} has {} pixels, but {} has {}", series.describe_page(page),
                                     name(image.type), active.files()[0], name(first.type)));
      }
      if (widen_) image = as_float64(image);
      Frame frame = image.frame(regime);
      frame.shape = first.shape;
      frame.number = page;
      frame.time_s = static_cast<double>(page) - lead;
      plotter.see(frame);
      engine.process(frame, sink);
    };
    if (passive && page < passive->pages()) feed(*passive, Regime::passive, 0.5);
    if (page < active.pages()) feed(active, active_regime, 0);
    progress.update(static_cast<double>(page));
  }
  engine.flush(sink);
}

}  // namespace abeld
