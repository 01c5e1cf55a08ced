#include "pipeline/rays/flicker/change_meter.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/robust.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The mean of the lesser of two squares of N(0, 1), which is 1 - 2 / pi.
constexpr double lesser_square = 0.3634;

/// A pixel is left out between spots, since some cameras mix the noise of neighbours. Narrow rows
/// would have too few spots of three pixels, so theirs are single ones.
size_t spot_pitch(size_t width) {
  if (width >= 96) return 4;
  return width >= 24 ? 2 : 1;
}

}  // namespace

ChangeMeter::ChangeMeter(size_t width)
    : width_(width),
      pitch_(spot_pitch(width)),
      spots_(width / pitch_),
      roughness_(width < 4 ? 0 : (width - 4) / pitch_ + 1),
      products_(spots_.size()) {}

void ChangeMeter::take_spots(const float* row) {
  const size_t count = spots_.size();
  const auto middle = static_cast<double>(count - 1) / 2;
  double good = 0;
  double sum = 0;
  double places = 0;
  double squares = 0;
  double moment = 0;
  for (size_t i = 0; i < count; ++i) {
    const float* const x = row + i * pitch_;
    float spot = x[0];
    if (pitch_ == 4) {
      spot = std::max(std::min(x[0], x[1]), std::min(std::max(x[0], x[1]), x[2]));
      if (std::isnan(x[0] + x[1] + x[2])) spot = NAN;
    }
    spots_[i] = spot;
    if (!std::isfinite(spot)) continue;
    const double place = static_cast<double>(i) - middle;
    ++good;
    sum += spot;
    places += place;
    squares += place * place;
    moment += place * spot;
  }
  // With under two good spots these are NaN, and so is the whole row.
  const double slope = (good * moment - places * sum) / (good * squares - places * places);
  const double level = (sum - slope * places) / good;
  for (size_t i = 0; i < count; ++i)
    spots_[i] -= static_cast<float>(level + slope * (static_cast<double>(i) - middle));
}

Change ChangeMeter::measure(std::span<const float> rows) {
  if (roughness_.size() < 2) return {};
  std::ranges::fill(products_, 0);
  Change change;
  Mean noise;
  for (size_t first = 0; first < rows.size(); first += width_) {
    take_spots(&rows[first]);
    for (size_t i = 1; i < spots_.size(); ++i) {
      const double product = double{spots_[i - 1]} * spots_[i];
      if (!std::isfinite(product)) continue;
      products_[i] += product;
      ++change.spots;
    }
    // Third differences, which have 20 times a pixel's variance.
    for (size_t i = 0; i < roughness_.size(); ++i) {
      const float* const x = &rows[first + i * pitch_];
      roughness_[i] = std::abs(x[3] - x[0] + 3 * (x[1] - x[2]));
    }
    // A hot pixel is in only one of two.
    for (size_t i = 1; i < roughness_.size(); ++i) {
      const double lesser = std::min(roughness_[i - 1], roughness_[i]);
      if (std::isfinite(roughness_[i - 1] + roughness_[i])) noise.add(lesser * lesser);
    }
  }
  // A column counts once, however many rows it has, since its noise may be the same in all.
  double sum = 0;
  double squares = 0;
  for (const double product : products_) {
    sum += product;
    squares += product * product;
  }
  if (squares == 0) return {};
  change.variance = sum / change.spots;
  change.noise = noise.value() / (20 * lesser_square);
  change.score = sum / std::sqrt(squares);
  return change;
}

}  // namespace abeld
