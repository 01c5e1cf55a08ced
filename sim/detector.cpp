#include "sim/detector.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"

namespace abeld::sim {
namespace {

/// Where the settings give neither kind of noise.
constexpr double default_electrons_per_count = 50;
constexpr double default_read_noise = 3;

/// Of the signal above the dark level. Wide pixel types are taken to hold 16 bits unless a setting
/// says where they clip.
double signal_range(const Settings& settings, const DetectorSettings& detector, double saturation) {
  const bool is_stated = settings.full_scale || detector.saturation;
  const double range = (is_stated ? saturation : std::min(saturation, 65535.0)) -
                       settings.dark_level.value_or(detector.dark_level);
  if (range <= 0) throw SettingsError("sim.compression", "needs a full scale above the dark level");
  return range;
}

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
      dark_(shape.size(), settings.dark_level.value_or(detector.dark_level)),
      stray_(settings, shape) {
  if (detector.electrons_per_count || detector.read_noise) {
    shot_variance_per_count_ = detector.electrons_per_count ? 1 / *detector.electrons_per_count : 0;
    read_variance_ = std::pow(detector.read_noise.value_or(0), 2);
  }
  if (!settings.noise) shot_variance_per_count_ = read_variance_ = 0;
  if (settings.compression > 0)
    loss_per_count_ = settings.compression / signal_range(settings, detector, saturation_);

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
      double signal = gain_[i] * light[i];
      double shot_variance = std::max(signal, 0.0) * shot_variance_per_count_;
      if (loss_per_count_ > 0) {
        // More light never gives fewer counts. The shot noise is compressed with the signal.
        signal = std::min(signal, 0.5 / loss_per_count_);
        shot_variance *= std::pow(1 - 2 * loss_per_count_ * signal, 2);
        signal *= 1 - loss_per_count_ * signal;
      }
      double counts = signal + dark_[i];
      if (!stray.empty()) counts += stray[i];
      if (noisy) counts += normal_(random_) * std::sqrt(shot_variance + read_variance_);
      if constexpr (std::is_integral_v<Pixel>)
        counts = std::max<double>(std::round(counts), std::numeric_limits<Pixel>::lowest());
      pixel = static_cast<Pixel>(std::min(counts, saturation_));
      std::memcpy(&pixels[i * sizeof(pixel)], &pixel, sizeof(pixel));
    }
  });
  return pixels;
}

}  // namespace abeld::sim
