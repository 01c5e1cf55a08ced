#include "sim/flame.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "pipeline/base/radiometry.hpp"

namespace abeld::sim {
namespace {

constexpr std::size_t table_steps = 8192;
constexpr std::size_t half_chord_steps = 64;

double bell(double u, double width) { return std::exp(-u * u / (width * width)); }

/// k at the fraction r of the radius, up to a factor.
double shape(FlameKind kind, bool at_tip, double r) {
  if (r >= 1) return 0;
  const double window = (1 - r * r) * (1 - r * r);
  switch (kind) {
    case FlameKind::dome: return window;
    case FlameKind::core: return window * bell(r, 0.3);
    case FlameKind::annulus:
      return window * (bell(r - 0.55, 0.09) + bell(r + 0.55, 0.09) + 0.25 * bell(r, 0.4));
    case FlameKind::shoulder: return window * (1 + 12 * r * r);
    case FlameKind::diffusion:  // Soot forms in a ring low down, and closes over the axis higher
                                // up.
      return window *
             (at_tip ? 0.55 * bell(r, 0.6) : bell(r - 0.6, 0.2) + bell(r + 0.6, 0.2) + 0.1);
    case FlameKind::sooting:  // Wings that end in a sharp edge, and a filled tip.
      return (at_tip ? 0.5 : bell(r - 0.85, 0.18) + bell(r + 0.85, 0.18) + 0.04) *
             (1 - std::tanh((r - 0.85) / 0.03)) / 2;
    case FlameKind::none: break;
  }
  return 0;
}

/// Hottest in a ring, like a flame front.
double relative_temperature(double r) { return 0.6 + 0.4 * bell(r * r - 0.3, 0.4); }

/// The light of `ray` once it has also crossed `slab`.
Ray crossed(const Ray& ray, const Ray& slab) {
  return {ray.transmittance * slab.transmittance,
          ray.radiance * slab.transmittance + slab.radiance};
}

}  // namespace

Flame::Flame(const Settings& settings, double radius, double wavelength_um)
    : settings_(settings), radius_(radius) {
  for (std::size_t i = 0; i <= table_steps + 1; ++i) {
    const double r = std::sqrt(static_cast<double>(i) / table_steps);
    table_.push_back(
        {shape(settings.flame, false, r), shape(settings.flame, true, r),
         planck_radiance(wavelength_um, settings.temperature_k * relative_temperature(r))});
  }
  double deepest = 0;
  for (int i = 0; i < 200; ++i) {
    deepest = std::max(
        deepest, -std::log(march(Section{radius, 1 / radius, 0}, radius * i / 200).transmittance));
  }
  strength_ = deepest > 0 ? settings.optical_depth / deepest / radius : 0;
}

Section Flame::section(double height, double phase) const {
  const double wave = 2 * std::numbers::pi * (phase - 1.5 * height);  // Bulges travel upward.
  const double flicker = settings_.flicker;
  return {radius_ * (1 - 0.5 * height * height) * (1 - flicker + flicker * std::cos(wave)),
          strength_ * (1 + flicker * std::sin(wave)), height};
}

double Flame::k(const Section& section, double r) const {
  const double relative = r / section.radius;
  return section.strength * std::lerp(shape(settings_.flame, false, relative),
                                      shape(settings_.flame, true, relative), section.blend);
}

double Flame::temperature_k(const Section& section, double r) const {
  return settings_.temperature_k * relative_temperature(r / section.radius);
}

Flame::Sample Flame::sample(double relative_squared) const {
  const double position = relative_squared * table_steps;
  const auto index = static_cast<std::size_t>(position);
  const double share = position - static_cast<double>(index);
  const Sample& a = table_[index];
  const Sample& b = table_[index + 1];
  return {a.base + share * (b.base - a.base), a.tip + share * (b.tip - a.tip),
          a.radiance + share * (b.radiance - a.radiance)};
}

inline Ray Flame::slab(const Section& section, double relative_squared, double length) const {
  const Sample here = sample(relative_squared);
  const double k = section.strength * (here.base + section.blend * (here.tip - here.base));
  const double passed = std::exp(-k * length * section.radius);
  return {passed, here.radiance * (1 - passed)};
}

Ray Flame::march(const Section& section, double x) const {
  const double miss = x * x / (section.radius * section.radius);
  if (miss >= 1) return {};
  const double step = std::sqrt(1 - miss) / half_chord_steps;
  std::array<Ray, half_chord_steps> slabs;
  for (std::size_t i = 0; i < slabs.size(); ++i) {
    const double along = (static_cast<double>(i) + 0.5) * step;
    slabs[i] = slab(section, miss + along * along, step);
  }
  // In from the far side, and out toward the detector.
  const Ray far_half = std::accumulate(slabs.rbegin(), slabs.rend(), Ray{}, crossed);
  return std::accumulate(slabs.begin(), slabs.end(), far_half, crossed);
}

Ray Flame::march(const std::function<Section(double)>& section_at, double x, double stretch) const {
  Ray ray;
  if (std::abs(x) >= radius_) return ray;
  const double step = std::sqrt(radius_ * radius_ - x * x) / half_chord_steps;
  for (std::size_t i = 0; i < 2 * half_chord_steps; ++i) {
    const double beyond = (half_chord_steps - 0.5 - static_cast<double>(i)) * step;
    const Section section = section_at(beyond);
    const double relative_squared = (x * x + beyond * beyond) / (section.radius * section.radius);
    if (relative_squared < 1)
      ray = crossed(ray, slab(section, relative_squared, step * stretch / section.radius));
  }
  return ray;
}

}  // namespace abeld::sim
