#include "sim/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "pipeline/base/radiometry.hpp"

namespace abeld::sim {

Frame Shot::frame() const {
  return {type,  shape, std::as_bytes(std::span(pixels)), label, static_cast<std::int64_t>(index),
          time_s};
}

Simulator::Simulator(const Settings& settings, const PipelineSettings& daemon)
    : flame_is_lit(settings.lit),
      target(settings.target),
      blackbody_k(settings.blackbody_k),
      settings_(settings),
      chopped_(daemon.pairing.mode != PairingMode::none),
      rig_(settings, daemon),
      beam_(settings, rig_),
      blur_(rig_.blur()),
      detector_(settings, daemon.detector, rig_.shape()),
      random_(settings.seed + 1),
      calibration_frames_(
          settings.calibration_frames.value_or(source_intensity(daemon).empty() ? 16 : 0)),
      light_(rig_.shape().size()) {
  constexpr double most_bytes = 256e6;
  if (static_cast<double>(rig_.period()) * static_cast<double>(light_.size() * sizeof(Ray) + 64) <=
      most_bytes)
    remembered_.resize(rig_.period());
  calibrate();
}

const std::vector<Ray>& Simulator::rays() {
  if (!flame_is_lit)
    return latest_ = std::vector<Ray>(light_.size(), {.transmittance = 1, .radiance = 0});
  if (remembered_.empty()) return latest_ = rig_.rays(index_);
  std::vector<Ray>& slot = remembered_[index_ % remembered_.size()];
  if (slot.empty()) slot = rig_.rays(index_);
  return slot;
}

double Simulator::chop(Shot& shot) {
  const bool open = !chopped_ || chopped_frames_++ / settings_.chop_frames % 2 == 1;
  shot.regime = shot.label = open ? Regime::active : Regime::passive;
  double opening = open ? 1 : 0;
  std::uniform_real_distribution<double> chance;
  if (chopped_ && chance(random_) < settings_.transitions) {
    opening = 0.1 + 0.8 * chance(random_);
    shot.regime = Regime::unknown;
  }
  return opening;
}

void Simulator::light_flame(Shot& shot) {
  const double opening = chop(shot);
  const double drift = std::sin(2 * std::numbers::pi * shot.time_s / settings_.drift_period_s);
  const double source = source_is_on ? opening * (1 + settings_.source_drift * drift) : 0;
  // A rig without a chopper has a filter, or a source so bright that the flame's light is nothing.
  const double emission = chopped_ ? rig_.counts_per_radiance() : 0;
  const std::vector<Ray>& through = rays();
  const std::vector<double>& beam = flame_is_lit && source != 0 ? beam_.disturbed() : beam_.calm();
  for (std::size_t i = 0; i < light_.size(); ++i) {
    light_[i] = settings_.exposure *
                    (source * beam[i] * through[i].transmittance + emission * through[i].radiance) +
                settings_.offset_drift * drift;
  }
  blur_.apply(light_);
}

/// A blackbody hides the source and its chopper, which goes on labelling the frames.
void Simulator::light_target(Shot& shot) {
  const double opening = chop(shot);
  if (target == Target::edge || target == Target::rod) {
    light_ = rig_.silhouette(target);
    for (double& counts : light_) counts *= source_is_on ? opening : 0;
  } else {
    std::ranges::fill(light_, target == Target::dark ? 0 : rig_.blackbody_counts(blackbody_k));
  }
}

void Simulator::light_reference() {
  const double emission = chopped_ ? rig_.counts_per_radiance() : 0;
  const std::vector<Ray>& through = rays();
  for (std::size_t i = 0; i < light_.size(); ++i)
    light_[i] = light_[i] * through[i].transmittance + emission * through[i].radiance;
}

void Simulator::drop_out(Shot& shot) {
  const auto strikes = [this](double chance) {
    return chance > 0 && std::uniform_real_distribution<double>()(random_) < chance;
  };
  const std::size_t row_bytes = shot.pixels.size() / shot.shape.rows;
  std::size_t good_rows = shot.shape.rows;
  if (strikes(settings_.faults.torn)) good_rows = random_() % good_rows;
  if (strikes(settings_.faults.dropout)) good_rows = 0;
  shot.pixels.resize(good_rows * row_bytes);
  shot.pixels.resize(shot.shape.rows * row_bytes);
  shot.dropped_out = good_rows < shot.shape.rows;
}

Shot Simulator::next() {
  Shot shot{.index = index_,
            .type = settings_.pixel_type,
            .shape = rig_.shape(),
            .time_s = rig_.time_s(index_)};
  if (calibrating()) {
    const bool dark = calibration_left_-- > calibration_frames_;
    shot.regime = shot.label = dark ? Regime::dark : Regime::reference;
    for (std::size_t i = 0; i < light_.size(); ++i) light_[i] = dark ? 0 : beam_.calm()[i];
    if (!dark && settings_.lit_reference) light_reference();
    blur_.apply(light_);
  } else if (target == Target::flame) {
    light_flame(shot);
  } else {
    light_target(shot);
  }
  shot.pixels = detector_.read_out(light_);
  drop_out(shot);
  ++index_;
  return shot;
}

}  // namespace abeld::sim
