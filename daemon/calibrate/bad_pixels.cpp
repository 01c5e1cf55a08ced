#include "daemon/calibrate/bad_pixels.hpp"

#include <fmt/core.h>

#include <cmath>

#include "daemon/calibrate/noise.hpp"
#include "daemon/calibrate/region.hpp"

namespace abeld::calibration {

using std::size_t;

BadPixels::BadPixels(Shape shape, const Numbers& given) : shape_(shape), faults_(shape.size()) {
  for (size_t i = 0; i < given.size(); ++i) {
    if (given[i] != 0) mark(i, masked);
  }
}

void BadPixels::find_in_frames(const Levels& frames, const DetectorSettings& detector) {
  constexpr double noisy_variance = 9;  // Three times the usual noise.
  const std::vector<const Stack*> stacks = frames.stacks();
  Numbers strikes(faults_.size());
  double log_chance = 0;  // That a sound pixel, even one in the dark, repeats itself throughout.
  double quietest = INFINITY;
  double measured = 0;
  for (const Stack* stack : stacks) {
    if (stack->differences == 0) continue;
    ++measured;
    quietest = std::min(quietest, NoisePoint::of(stack->variance, stack->differences).variance);
    log_chance -= static_cast<double>(stack->differences) *
                  std::log(std::max(1.0, 2 * std::sqrt(is_integer(stack->type) ? quietest : 1e6)));
    const Numbers variances = stack->count_variance(detector);
    const NoisePoint usual = NoisePoint::of(chosen(variances, frames.lit), stack->differences);
    const double limit = std::max(usual.limit, noisy_variance * usual.variance);
    for (size_t i = 0; i < faults_.size(); ++i) {
      // One cosmic ray does not make a pixel noisy, but in the dark frames it spoils the image.
      if (variances[i] > limit && (stack->variance[i] > 1 || !is_integer(stack->type)) &&
          usual.variance > 0)
        strikes[i] += frames.dark && stack == stacks[0] ? 2 : 1;
    }
  }
  for (size_t i = 0; i < faults_.size(); ++i) {
    const auto is_still = [&](const Stack* stack) {
      return stack->lowest[i] == stack->highest[i] && stack->mean[i] == stacks[0]->mean[i];
    };
    if (stacks[0]->clipped[i] != 0 || frames.levels[0].stack.clipped[i] != 0 ||
        (quietest > 0 && log_chance < -16 && std::ranges::all_of(stacks, is_still)))
      mark(i, stuck);
    if (strikes[i] >= std::clamp(measured, 1.0, 2.0)) mark(i, noisy);
  }
}

// The limits here and in `find_uneven` are those of `calibration.find_bad_pixels`.
void BadPixels::find_hot(const Numbers& dark, double light) {
  Numbers excess = local_medians(dark, shape_);
  Numbers sizes(excess.size());
  for (size_t i = 0; i < excess.size(); ++i) sizes[i] = std::abs(excess[i] = dark[i] - excess[i]);
  const double limit = std::max(10 * 1.4826 * quantile(sizes, 0.5), 0.005 * light);
  for (size_t i = 0; i < excess.size(); ++i) {
    if (excess[i] > limit) mark(i, hot);
  }
}

void BadPixels::find_uneven(const Numbers& gains) {
  const Numbers near = local_medians(gains, shape_);
  for (size_t i = 0; i < gains.size(); ++i) {
    if (gains[i] < near[i] / 2 || gains[i] < 0.2) mark(i, dead);
    if (gains[i] > 2 * std::max(near[i], 0.5)) mark(i, bright);
  }
}

void BadPixels::find_erratic(const Numbers& misfits) {
  const double limit = std::max(0.02, 10 * quantile(misfits, 0.5));
  for (size_t i = 0; i < misfits.size(); ++i) {
    if (misfits[i] > limit) mark(i, erratic);
  }
}

Numbers BadPixels::mask() const {
  Numbers mask(faults_.size());
  for (size_t i = 0; i < mask.size(); ++i) mask[i] = has(i) ? 1 : 0;
  return mask;
}

double BadPixels::share_found() const {
  const auto found = std::ranges::count_if(faults_, [](Fault fault) { return fault > masked; });
  return static_cast<double>(found) / static_cast<double>(faults_.size());
}

std::string BadPixels::summary() const {
  constexpr std::array words{"",      "masked before", "stuck",      "hot",
                             "noisy", "dead",          "too bright", "not linear"};
  std::string kinds;
  for (size_t fault = masked; fault < words.size(); ++fault) {
    if (const auto count = std::ranges::count(faults_, static_cast<Fault>(fault)); count > 0)
      kinds += fmt::format("{} {} {}", kinds.empty() ? ":" : ",", count, words.at(fault));
  }
  return fmt::format("{} of {} pixels{}", faults_.size() - std::ranges::count(faults_, none),
                     faults_.size(), kinds);
}

}  // namespace abeld::calibration
