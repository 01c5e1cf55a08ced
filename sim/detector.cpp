#include "sim/detector.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld::sim {
namespace {

/// Where the settings give neither kind of noise.
constexpr double default_electrons_per_count = 50;
constexpr double default_read_noise = 3;

}  // namespace

Detector::Detector(const Settings& settings, const DetectorSettings& detector, Shape shape)
    : type_(settings.pixel_type),
      // The largest 64-bit integers have no exact double to be converted back from.
      saturation_(
          std::min(saturation_of(type_, detector.saturation), settings.full_scale.value_or(9e18))),
      shot_variance_per_count_(1 / default_electrons_per_count),
      read_variance_(default_read_noise * default_read_noise),
      random_(settings.seed),
      gain_(shape.size()),
      dark_(shape.size(), detector.dark_level),
      stray_(settings, shape) {
  if (detector.electrons_per_count || detector.read_noise) {
    shot_variance_per_count_ = detector.electrons_per_count ? 1 / *detector.electrons_per_count : 0;
    read_variance_ = std::pow(detector.read_noise.value_or(0), 2);
  }
  if (!settings.noise) shot_variance_per_count_ = read_variance_ = 0;

  // A stream of its own, so that adding bad pixels leaves the noise as it was.
  std::mt19937_64 making(~settings.seed);
  std::normal_distribution<double> spread;
  std::uniform_real_distribution<double> chance;
  for (std::size_t i = 0; i < shape.size(); ++i) {
    gain_[i] = std::max(0.0, 1 + settings.gain_spread * spread(making));
    const double draw = chance(making);
    if (draw < settings.bad_pixels / 2) {
      gain_[i] = 0;
    } else if (draw < settings.bad_pixels) {
      dark_[i] += 0.7 * std::min(saturation_, 65535.0);
    }
  }
}

std::string Detector::read_out(std::span<const double> light) {
  std::string pixels(light.size() * pixel_size(type_), '\0');
  const bool noisy = shot_variance_per_count_ > 0 || read_variance_ > 0;
  const std::vector<double>& stray = stray_.next();
  visit_pixel_type(type_, [&](auto pixel) {
    using Pixel = decltype(pixel);
    for (std::size_t i = 0; i < light.size(); ++i) {
      const double signal = gain_[i] * light[i];
      double counts = signal + dark_[i];
      if (!stray.empty()) counts += stray[i];
      if (noisy)
        counts += normal_(random_) *
                  std::sqrt(std::max(signal, 0.0) * shot_variance_per_count_ + read_variance_);
      if constexpr (std::is_integral_v<Pixel>)
        counts = std::max<double>(std::round(counts), std::numeric_limits<Pixel>::lowest());
      pixel = static_cast<Pixel>(std::min(counts, saturation_));
      std::memcpy(&pixels[i * sizeof(pixel)], &pixel, sizeof(pixel));
    }
  });
  return pixels;
}

}  // namespace abeld::sim
