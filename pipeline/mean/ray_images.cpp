#include "pipeline/mean/ray_images.hpp"

#include <cmath>

#include "pipeline/base/robust.hpp"

namespace abeld {

using std::size_t;

RayImager::RayImager(const PipelineSettings& settings, const RayOptions& options,
                     const RayGeometry& geometry)
    : geometry_(geometry),
      rows_(geometry.profiles * geometry.bin_rows),
      logarithmic_(options.model.logarithmic),
      is_radiance_(options.radiance),
      maps_(settings, options, geometry),
      reader_(settings, options, geometry, maps_),
      lines_(2, geometry.width) {}

double RayImager::typical(bool of_glow) const {
  const double* const row = of_glow ? glow_scale(rows_ / 2) : maps_.inverse_source(rows_ / 2);
  std::vector<double> good;
  std::copy_if(row, row + geometry_.width, std::back_inserter(good),
               [](double value) { return !std::isnan(value); });
  return good.empty() ? 0 : median(good);
}

void RayImager::read(const Exposure& exposure, Offsets offsets, RayImages& out) {
  const size_t width = geometry_.width;
  out.signal.resize(rows_ * width);
  out.glow.resize(exposure.passive != nullptr ? rows_ * width : 0);
  const double gain = logarithmic_ ? std::exp(offsets.q) : 1;
  const double level = logarithmic_ ? 0 : offsets.q;
  const double stray = is_radiance_ ? offsets.radiance : 0;
  const auto or_bad = [](double value) { return std::isfinite(value) ? value : std::nan(""); };
  double* const light = lines_[0];
  double* const active = lines_[1];
  for (size_t row = 0; row < rows_; ++row) {
    reader_.load_light(exposure, row, light);
    const double* const inverse = maps_.inverse_source(row);
    for (size_t i = 0; i < width; ++i)
      out.signal[row * width + i] = or_bad(gain * light[i] * inverse[i] - level);
    if (out.glow.empty()) continue;
    reader_.load(*exposure.active, row, active);
    const double* const dark = maps_.dark(row);
    const double* const scale = glow_scale(row);
    for (size_t i = 0; i < width; ++i)
      out.glow[row * width + i] = or_bad((active[i] - light[i] - dark[i]) * scale[i] - stray);
  }
  read_pairing(exposure, out.pairing);
}

void RayImager::read_pairing(const Exposure& exposure, WindowImage& out) const {
  out.clear();
  for (const ErrorPattern& pattern : exposure.errors) {
    if (pattern.empty()) continue;
    out.resize(rows_ * geometry_.width);
    for (size_t row = 0; row < rows_; ++row) {
      for (size_t i = 0; i < geometry_.width; ++i) {
        const auto of = [at = pixel(row, i)](std::span<const float> image) {
          return image.empty() ? 0.0 : image[at];
        };
        const double error =
            (of(pattern.active) - of(pattern.passive)) * maps_.inverse_source(row)[i];
        out[row * geometry_.width + i] += std::isfinite(error) ? error * error : 0;
      }
    }
  }
}

Exposure RayImager::write(const RayImages& images) {
  for (size_t i = 0; i < frames_.size(); ++i) {
    pixels_.at(i).assign(geometry_.shape.size(), std::nan(""));
    frames_.at(i) = {PixelType::float64, geometry_.shape, std::as_bytes(std::span(pixels_.at(i)))};
  }
  auto& [active, passive] = pixels_;
  error_.assign(images.pairing.empty() ? 0 : active.size(), 0);
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t i = 0; i < geometry_.width; ++i) {
      const size_t from = row * geometry_.width + i;
      const size_t to = pixel(row, i);
      const double source = 1 / maps_.inverse_source(row)[i];
      passive[to] = maps_.dark(row)[i];
      if (!images.glow.empty()) passive[to] += images.glow[from] / glow_scale(row)[i];
      active[to] = passive[to] + source * images.signal[from];
      if (!error_.empty())
        error_[to] = static_cast<float>(source * std::sqrt(images.pairing[from]));
    }
  }
  Exposure exposure{.active = frames_.data(),
                    .passive = images.glow.empty() ? nullptr : &frames_[1]};
  exposure.errors[0].active = error_;
  return exposure;
}

}  // namespace abeld
