#include "sim/stray_counts.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace abeld::sim {
namespace {

constexpr std::uint64_t stray_stream = 0x7374726100000000;  ///< Keeps its draws from the others'.
constexpr int shortest_track = 2;
constexpr int longest_track = 8;

}  // namespace

StrayCounts::StrayCounts(const Settings& settings, Shape shape)
    : dirt_(settings.dirt), shape_(shape), random_(settings.seed ^ stray_stream) {
  if (dirt_.blinking_pixels == 0 && dirt_.cosmic_rays == 0 && dirt_.row_noise == 0) return;
  counts_.resize(shape.size());
  for (std::size_t i = 0; i < counts_.size(); ++i) {
    if (chance_(random_) < dirt_.blinking_pixels) blinking_.push_back(i);
  }
}

const std::vector<double>& StrayCounts::next() {
  if (counts_.empty()) return counts_;
  for (std::size_t row = 0; row < shape_.rows; ++row)
    std::fill_n(&counts_[row * shape_.columns], shape_.columns, dirt_.row_noise * normal_(random_));
  for (const std::size_t pixel : blinking_) {
    if (chance_(random_) < dirt_.blink_chance) counts_[pixel] += dirt_.blink_counts;
  }
  const int tracks =
      dirt_.cosmic_rays > 0 ? std::poisson_distribution(dirt_.cosmic_rays)(random_) : 0;
  for (int i = 0; i < tracks; ++i) add_track();
  return counts_;
}

void StrayCounts::add_track() {
  const auto rows = static_cast<double>(shape_.rows);
  const auto columns = static_cast<double>(shape_.columns);
  double row = rows * chance_(random_);
  double column = columns * chance_(random_);
  const double angle = 2 * std::numbers::pi * chance_(random_);
  // Each step crosses one row or one column, and so reaches a new pixel.
  const double step = 1 / std::max(std::abs(std::sin(angle)), std::abs(std::cos(angle)));
  int left = std::uniform_int_distribution(shortest_track, longest_track)(random_);
  for (; left > 0 && row >= 0 && row < rows && column >= 0 && column < columns; --left) {
    counts_[static_cast<std::size_t>(row) * shape_.columns + static_cast<std::size_t>(column)] +=
        dirt_.cosmic_counts;
    row += step * std::sin(angle);
    column += step * std::cos(angle);
  }
}

}  // namespace abeld::sim
