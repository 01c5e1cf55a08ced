#include "pipeline/rays/noise/waves.hpp"

#include <numbers>

#include "pipeline/abel/noise_spectrum.hpp"

namespace abeld {

using std::size_t;

namespace {

void scale_first_column(Rows<float> values, size_t rows, float factor) {
  for (size_t row = 0; row < rows; ++row) values[row][0] *= factor;
}

constexpr float root_half = 1 / std::numbers::sqrt2_v<float>;

}  // namespace

Waves::Waves(size_t most_rows, size_t nodes)
    : nodes_(nodes),
      cosines_(most_rows),
      sines_(most_rows, Cosines::Shift::to_sines),
      radial_cosines_(nodes, nodes),
      radial_sines_(nodes, nodes),
      scratch_(most_rows, nodes) {
  const RadialWaves waves(nodes);
  for (size_t k = 0; k < nodes; ++k) {
    for (size_t i = 0; i < nodes; ++i) {
      radial_cosines_[k][i] = waves.cosine(k, i);
      radial_sines_[k][i] = waves.sine(k, i);
    }
  }
}

SeparableTransform Waves::transform(size_t rows, const Family& family) {
  Cosines& vertical = family.vertical == Kind::cosine ? cosines_ : sines_;
  return {vertical.get(rows, family.band.frequencies), rows, nodes_, family.band, scratch_.rows()};
}

Rows<const float> Waves::radial(Kind kind) const {
  return kind == Kind::cosine ? radial_cosines_.rows() : radial_sines_.rows();
}

void Waves::analyse(Rows<float> image, size_t rows, const Family& family, Rows<float> amplitudes,
                    Team team) {
  scale_first_column(image, rows, 0.5F);
  transform(rows, family).analyse(image, radial(family.radial), amplitudes, team);
  scale_first_column(image, rows, 2);
  scale_first_column(amplitudes, family.band.frequencies, root_half);
}

void Waves::synthesise(Rows<float> amplitudes, size_t rows, const Family& family, Rows<float> image,
                       Team team) {
  scale_first_column(amplitudes, family.band.frequencies, root_half);
  transform(rows, family).synthesise(amplitudes, radial(family.radial), image, team);
}

}  // namespace abeld
