#include "pipeline/abel/field/basis.hpp"

#include <cmath>
#include <numbers>

namespace abeld {

using std::size_t;

Rows<const float> Cosines::get(size_t samples, size_t frequencies, const float* factors) {
  const auto n = static_cast<double>(samples);
  if (samples != samples_) {
    samples_ = samples;
    frequencies_ = 0;
    for (size_t i = 0; i <= samples; ++i) {
      const auto value = static_cast<float>(
          std::sqrt(2 / n) * std::cos(std::numbers::pi * static_cast<double>(i) / (2 * n)));
      wave_[2 * samples - i] = wave_[2 * samples + i] = -value;
      wave_[i] = wave_[(4 * samples - i) % (4 * samples)] = value;
    }
  }
  for (; frequencies_ < frequencies; ++frequencies_) {
    const size_t f = frequencies_;
    float* const row = values_[f];
    const bool is_cosine = shift_ == Shift::none;
    for (size_t z = 0, phase = is_cosine ? f : f + 3 * samples; z < samples; ++z) {
      row[z] = f > 0 ? wave_[phase] : is_cosine ? static_cast<float>(1 / std::sqrt(n)) : 0;
      phase += 2 * f;
      if (phase >= 4 * samples) phase -= 4 * samples;
    }
    for (size_t z = 0; z < samples && factors != nullptr; ++z) row[z] *= factors[f];
  }
  return values_.rows();
}

/// Whether the half-way product is to be rows by modes, not frequencies by columns.
bool SeparableTransform::is_cheaper_by_modes() const {
  return rows * band.modes * (band.frequencies + columns) <
         band.frequencies * columns * (band.modes + rows);
}

void SeparableTransform::synthesise(Rows<const float> x, Rows<const float> radial, Rows<float> out,
                                    Team team) const {
  const LeftFactor down = LeftFactor(vertical).transposed();
  if (is_cheaper_by_modes()) {
    multiply(down, x, scratch, rows, band.frequencies, band.modes, team);
    multiply(scratch, radial, out, rows, band.modes, columns, team);
  } else {
    multiply(x, radial, scratch, band.frequencies, band.modes, columns, team);
    multiply(down, scratch, out, rows, band.frequencies, columns, team);
  }
}

void SeparableTransform::analyse(Rows<const float> image, Rows<const float> radial, Rows<float> x,
                                 Team team) const {
  if (is_cheaper_by_modes()) {
    multiply(image, radial, scratch, rows, columns, band.modes, team);
    multiply(vertical, scratch, x, band.frequencies, rows, band.modes, team);
  } else {
    multiply(vertical, image, scratch, band.frequencies, rows, columns, team);
    multiply(scratch, radial, x, band.frequencies, columns, band.modes, team);
  }
}

}  // namespace abeld
