#include "daemon/calibrate/levels.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/calibrate/region.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld::calibration {
namespace {

using std::size_t;

/// With more of the blackbody's pixels saturated, the rest are no fair sample of it.
constexpr double most_clipped = 0.1;
/// The standard deviation of a level from frame to frame, as a share of the hottest one's light.
constexpr double doubtful_wander = 0.005;
constexpr double most_wander = 0.1;

/// The highest count of a stack, if far more pixels reach it than noise would bring there.
std::optional<double> pile_up(const Stack& stack) {
  Numbers highest = stack.highest;
  for (size_t i = 0; i < highest.size(); ++i) {
    if (stack.clipped[i] != 0) highest[i] = -INFINITY;
  }
  const double top = std::ranges::max(highest);
  const size_t at_top = std::erase(highest, top);
  const size_t next = highest.empty() ? 0 : std::ranges::count(highest, std::ranges::max(highest));
  return std::isfinite(top) && at_top >= 8 && at_top > 4 * next ? std::optional(top) : std::nullopt;
}

Numbers medians_above(Numbers picture, const Numbers& floor, Shape shape) {
  for (size_t i = 0; i < picture.size(); ++i) picture[i] -= floor[i];
  return local_medians(picture, shape);
}

}  // namespace

Levels::Levels(std::vector<Level> given, std::optional<Stack> dark_frames, const Settings& settings,
               bool knows_dark_level)
    : levels(std::move(given)),
      dark(std::move(dark_frames)),
      window(settings.pipeline, levels.at(0).stack.shape) {
  std::ranges::sort(levels, {}, &Level::kelvin);
  for (const Stack* stack : stacks()) levels[0].stack.require_like(*stack);
  find_unstated_saturation();
  drop_saturated(dark ? dark->mean : Numbers(window.shape.size()));
  if (levels.size() == 1 && !dark && !knows_dark_level) {
    throw InputError(
        "one temperature cannot tell the gain from the black level; give --dark, a second "
        "temperature or detector.dark_level");
  }
  find_region(settings.pipeline.detector);
}

std::vector<const Stack*> Levels::stacks() const {
  std::vector<const Stack*> all;
  if (dark) all.push_back(&*dark);
  for (const Level& level : levels) all.push_back(&level.stack);
  return all;
}

void Levels::find_unstated_saturation() {
  const std::optional<double> top = pile_up(levels.back().stack);
  if (!top) return;
  // Frames without noise pile up at any level, but seldom at a converter's last count.
  const std::optional<double> lowest = pile_up(*stacks().front());
  const bool is_last_count = *top >= 255 && std::exp2(std::round(std::log2(*top))) == *top + 1;
  const bool is_alone = stacks().size() == 1;
  if (!is_last_count && lowest && (*lowest != *top || is_alone)) return;
  warn(
      fmt::format("the counts stop at {0}, which is taken for saturation; set "
                  "detector.saturation = {0}",
                  *top));
  for (Level& level : levels) {
    for (size_t i = 0; i < level.stack.clipped.size(); ++i)
      level.stack.clipped[i] |= level.stack.highest[i] >= *top ? 1 : 0;
  }
}

void Levels::drop_saturated(const Numbers& floor) {
  std::erase_if(levels, [&](const Level& level) {
    const Numbers light = medians_above(level.stack.mean, floor, window.shape);
    const double half = top_level(light, window) / 2;
    Mean share;
    for (size_t i = 0; i < light.size(); ++i) {
      if (window.has(i) && !(light[i] < half)) share.add(level.stack.clipped[i]);
    }
    if (share.value() <= most_clipped) return false;
    warn(fmt::format("{} is left out, since {:.0f} % of its pixels are saturated",
                     level.stack.title, 100 * share.value()));
    return true;
  });
  if (levels.empty()) {
    throw InputError(
        "the blackbody is saturated at every temperature; take it colder, and keep the exposure "
        "that the flame will have");
  }
}

void Levels::find_region(const DetectorSettings& detector) {
  const std::vector<const Stack*> all = stacks();
  const Stack& hottest = *all.back();
  const Numbers floor =
      all.size() > 1 ? all[0]->counts(detector)
                     : Numbers(window.shape.size(), linearised(detector.dark_level, detector));
  const Numbers brightest = medians_above(hottest.counts(detector), floor, window.shape);
  const double top = top_level(brightest, window);
  // Of two pictures of the same scene, the brightest medians stand out by less than the pixels'
  // scatter.
  Numbers scatter = hottest.counts(detector);
  for (size_t i = 0; i < scatter.size(); ++i)
    scatter[i] = std::abs(scatter[i] - floor[i] - brightest[i]);
  if (!(top > 5 * quantile(scatter, 0.5))) {
    throw InputError(fmt::format("{} is no brighter than {}; check which frames are which",
                                 hottest.title,
                                 all.size() > 1 ? all[0]->title : "detector.dark_level"));
  }
  lit = lit_region(brightest, window);
  const auto narrow = [&](const Stack& stack, const Numbers& below) {
    const Numbers light = medians_above(stack.counts(detector), below, window.shape);
    if (!(top_level(light, window) > top / 10)) return;
    const Flags there = lit_region(light, window);
    for (size_t i = 0; i < lit.size(); ++i) lit[i] &= there[i];
  };
  // The blackbody may have been moved between temperatures.
  for (size_t j = 1; j + 1 < all.size(); ++j) narrow(*all[j], floor);
  // Warm surroundings are brighter than the dark frames, but do not follow the temperature.
  if (dark && levels.size() > 1) narrow(hottest, levels[0].stack.counts(detector));

  Mean raw_light;
  for (size_t i = 0; i < lit.size(); ++i) {
    if (hottest.clipped[i] == 0)
      raw_light.add(hottest.mean[i] - (all.size() > 1 ? all[0]->mean[i] : detector.dark_level));
  }
  for (const Stack* stack : all) {
    const double wander = stack->wander / std::abs(raw_light.value());
    const std::string said =
        fmt::format("{}: the level changes from frame to frame by {:.1f} % of the light",
                    stack->title, 100 * wander);
    if (wander > most_wander)
      throw InputError(said + "; stop the chopper, and give each temperature its own frames");
    if (wander > doubtful_wander) warn(said + "; let the blackbody and the camera settle");
  }
}

}  // namespace abeld::calibration
