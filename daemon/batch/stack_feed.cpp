#include "daemon/batch/stack_feed.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/base/names.hpp"
#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Keeps what is known about saturation, which goes with the pixel type.
void widen(Frame& frame, std::vector<double>& wide) {
  wide.resize(frame.shape.size());
  const double top = full_scale(frame.type);
  for (size_t i = 0; i < wide.size(); ++i) {
    const double count = pixel_at(frame, i);
    wide[i] = count < top ? count : std::nan("");
  }
  frame.type = PixelType::float64;
  frame.pixels = std::as_bytes(std::span(wide));
}

}  // namespace

StackFeed::StackFeed(Pages& active_pages, Pages* passive_pages)
    : active(active_pages), passive(passive_pages) {
  const Frame first = active.frame(0);
  shape = first.shape;
  type = first.type;
  if (passive == nullptr) return;
  widens = passive->frame(0).type != type;
  if (const size_t pages = passive->pages();
      pages != 1 && pages != active.pages() && pages != active.pages() + 1) {
    throw InputError(
        fmt::format("{} has {} pages, but {} has {}; give one passive page for all, or one before "
                    "each active page",
                    active.title(), active.pages(), passive->title(), pages));
  }
}

void StackFeed::check_size(Shape found, const std::string& name) const {
  if (found.same_size(shape)) return;
  throw InputError(fmt::format("{} is {}, but {} is {}", name, describe(found),
                               active.describe_page(0), describe(shape)));
}

void StackFeed::play(Engine& engine, ResultSink& sink, const Watcher& watch,
                     std::int64_t first) const {
  const bool by_level = engine.settings().pairing.regime_from == RegimeSource::level;
  std::vector<double> wide;
  for (size_t page = 0; page <= active.pages(); ++page) {
    const auto feed = [&](Pages& stack, Regime regime, double lead) {
      Frame frame = stack.frame(page);
      if (!frame.shape.same_size(shape)) check_size(frame.shape, stack.describe_page(page));
      if (!widens && frame.type != type) {
        throw InputError(fmt::format("{} has {} pixels, but {} has {}", stack.describe_page(page),
                                     name(frame.type), active.describe_page(0), name(type)));
      }
      if (widens) widen(frame, wide);
      frame.shape = shape;
      frame.regime = regime;
      frame.number = first + static_cast<std::int64_t>(page);
      frame.time_s = static_cast<double>(*frame.number) - lead;
      watch(frame);
      engine.process(frame, sink);
    };
    if (page < passive_pages()) feed(*passive, Regime::passive, 0.5);
    if (page < active.pages()) feed(active, by_level ? Regime::unknown : Regime::active, 0);
  }
  engine.flush(sink);
}

}  // namespace abeld
