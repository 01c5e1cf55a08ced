#include "pipeline/rays/pixels/grain.hpp"

#include <array>
#include <cmath>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::ptrdiff_t;

namespace {

constexpr ptrdiff_t grain_samples = 4096;
/// With fewer rows, a column's mean does not tell a stripe from the rest.
constexpr ptrdiff_t rows_for_stripes = 16;

/// Replaces each pixel that is far outside the range of its neighbours. Nothing that a lens has
/// imaged is as sharp.
void remove_lone_pixels(Pattern& picture, Pattern& before, double sigma) {
  before = picture;
  const ptrdiff_t far = picture.rows() > 1 ? 1 : 2;
  for (ptrdiff_t row = 0; row < picture.rows(); ++row) {
    // At the top and the bottom the one neighbouring row counts twice.
    const float* const above = before[row > 0 ? row - 1 : 1];
    const float* const below = before[row + 1 < picture.rows() ? row + 1 : row - 1];
    const float* const level = before[row];
    for (ptrdiff_t i = 0; i < picture.columns(); ++i) {
      const float guess = (level[i - 1] + level[i + 1]) / 2;
      if (std::abs(level[i] - guess) < 5 * sigma) continue;
      const auto [low, high] = std::minmax({level[i - 1], level[i + 1], above[i - far],
                                            above[i + far], below[i - far], below[i + far]});
      if (std::max(level[i] - high, low - level[i]) > 1.5F * (high - low)) picture[row][i] = guess;
    }
  }
  picture.extend();
}

}  // namespace

GrainFilter::GrainFilter(std::size_t rows, std::size_t columns) : columns_(columns), rows_(rows) {
  sample_.reserve(2 * grain_samples);
}

// From fourth differences along the rows, to which little but single pixels contributes.
double GrainFilter::variance_in(const Pattern& picture) {
  sample_.clear();
  const ptrdiff_t pixels = picture.rows() * picture.columns();
  for (ptrdiff_t i = 0; i < pixels; i += (pixels / grain_samples) | 1) {
    const float* const at = picture[i / picture.columns()] + i % picture.columns();
    sample_.push_back(at[-2] + at[2] - 4.0 * (at[-1] + at[1]) + 6.0 * at[0]);
  }
  return std::pow(robust_spread(sample_).sigma, 2) / 70;
}

// At each of the three finest scales, a detail is kept by as much as the power around it exceeds
// the grain's. That is Lee's filter.
double GrainFilter::shrink(Pattern& picture, Pattern& coarse, Pattern& detail, Pattern& scratch) {
  const double variance = variance_in(picture);
  remove_lone_pixels(picture, scratch, std::sqrt(variance));
  // The share of white noise's variance at each scale.
  const std::array shares =
      picture.rows() > 1 ? std::array{0.641, 0.0745, 0.0143} : std::array{0.375, 0.109, 0.045};
  // Twice the grain's power leaves little of it, although few pixels give the local power.
  constexpr double caution = 2;
  const auto each_row = [&](const auto& visit) {
    for (ptrdiff_t row = 0; row < picture.rows(); ++row) visit(row);
  };
  const auto n = static_cast<std::size_t>(picture.columns());
  coarse = picture;
  for (std::size_t scale = 0; scale < shares.size(); ++scale) {
    const ptrdiff_t step = ptrdiff_t{1} << scale;
    std::swap(coarse, detail);
    coarse.smooth(detail, step);
    each_row([&](ptrdiff_t row) {
      for_each_index(n, [d = detail[row], c = coarse[row], power = scratch[row]](std::size_t i) {
        d[i] -= c[i];
        power[i] = d[i] * d[i];
      });
    });
    scratch.extend();
    each_row([&](ptrdiff_t row) {
      const std::array<const float*, 5> near{scratch[row - 2 * step], scratch[row - step],
                                             scratch[row], scratch[row + step],
                                             scratch[row + 2 * step]};
      const auto grain = static_cast<float>(caution * variance * shares.at(scale));
      for_each_index(n, [out = picture[row], d = detail[row], near, step, grain](ptrdiff_t i) {
        const auto down = [=](ptrdiff_t j) {
          return near[0][j] + near[1][j] + near[2][j] + near[3][j] + near[4][j];
        };
        const float power =
            (down(i - 2 * step) + down(i - step) + down(i) + down(i + step) + down(i + 2 * step)) /
            25;
        out[i] -= power > grain ? d[i] * grain / power : d[i];
      });
    });
  }
  picture.extend();
  return variance;
}

void GrainFilter::remove_stripes(Pattern& picture, bool of_columns) {
  Stripes& stripes = of_columns ? columns_ : rows_;
  float* const mean = stripes.mean[0];
  const auto each_pixel = [&](const auto& visit) {
    for (ptrdiff_t row = 0; row < picture.rows(); ++row) {
      float* const values = picture[row];
      for (ptrdiff_t i = 0; i < picture.columns(); ++i) visit(values[i], of_columns ? i : row);
    }
  };
  const float share = 1 / static_cast<float>(of_columns ? picture.rows() : picture.columns());
  std::fill_n(mean, stripes.mean.columns(), 0);
  each_pixel([&](float value, ptrdiff_t stripe) { mean[stripe] += share * value; });
  stripes.mean.extend();
  stripes.kept = stripes.mean;
  shrink(stripes.kept, stripes.spare[0], stripes.spare[1], stripes.spare[2]);
  const float* const kept = stripes.kept[0];
  each_pixel([&](float& value, ptrdiff_t stripe) { value -= mean[stripe] - kept[stripe]; });
  picture.extend();
}

double GrainFilter::remove(Pattern& picture, Pattern& coarse, Pattern& detail, Pattern& scratch) {
  if (std::min(picture.rows(), picture.columns()) >= rows_for_stripes) {
    remove_stripes(picture, true);
    remove_stripes(picture, false);
  }
  return shrink(picture, coarse, detail, scratch);
}

}  // namespace abeld
