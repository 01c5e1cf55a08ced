#include "pipeline/mean/spike_filter.hpp"

#include <cmath>
#include <numeric>

#include "pipeline/base/robust.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr size_t least_images_to_learn = 5;
/// In standard deviations. Noise gets there in a few pixels of a million, as often up as down.
constexpr double spike_size = 6;
/// The weight of a new image in what is usual.
constexpr double learning_rate = 1.0 / 32;
/// Spikes in more of an image than this are something else: single photons, a new reference, or a
/// flame that has just changed. A small image may have `spikes_always_allowed`.
constexpr double most_spiked_share = 0.01;
constexpr size_t spikes_always_allowed = 3;

/// Of the five values around place `i` in a line of `n` that lie `step` apart. Near an end they are
/// the last five.
double median_around(const double* line, size_t i, size_t n, size_t step) {
  const double* const v = line + (std::clamp<size_t>(i, 2, n - 3) - 2) * step;
  const double low = std::max(std::min(v[0], v[step]), std::min(v[2 * step], v[3 * step]));
  const double high = std::min(std::max(v[0], v[step]), std::max(v[2 * step], v[3 * step]));
  return std::clamp(v[4 * step], std::min(low, high), std::max(low, high));
}

}  // namespace

void SpikeFilter::learn(std::span<const WindowImage* const> images, Team team) {
  if (images.size() < least_images_to_learn || width_ < 5) return;
  for (WindowImage* image : {&usual_, &variance_, &change_, &narrow_, &limit_})
    image->assign(rows_ * width_, 0);
  std::vector<double> values;
  for (size_t at = 0; at < usual_.size(); ++at) {
    values.clear();
    for (const WindowImage* image : images) {
      if (!std::isnan((*image)[at])) values.push_back((*image)[at]);
    }
    usual_[at] = values.empty() ? std::nan("") : median(values);
  }
  WindowImage largest(usual_.size());
  for (const WindowImage* image : images) {
    compare(*image, team);
    for (size_t at = 0; at < usual_.size(); ++at) {
      const double square = narrow_[at] * narrow_[at];
      variance_[at] += std::min(square, largest[at]);
      largest[at] = std::max(square, largest[at]);
    }
  }
  // The largest square is left out, and with it about half of the sum.
  for (double& variance : variance_) variance *= 2 / static_cast<double>(images.size() - 1);
}

void SpikeFilter::compare(const WindowImage& image, Team team) {
  team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
    for (size_t at = row * width_; at < (row + 1) * width_; ++at) {
      const double change = image[at] - usual_[at];
      change_[at] = std::isnan(change) ? 0 : change;
    }
  });
  team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
    const double* const line = &change_[row * width_];
    for (size_t i = 0; i < width_; ++i) {
      const double across = line[i] - median_around(line, i, width_, 1);
      const double along = rows_ < 5 ? 0 : line[i] - median_around(&change_[i], row, rows_, width_);
      // Beside a track near the border, the median is the track's.
      const double most = 2 * std::abs(line[i]);
      narrow_[row * width_ + i] =
          std::clamp(std::abs(along) > std::abs(across) ? along : across, -most, most);
    }
  });
}

bool SpikeFilter::is_spike(size_t at) const {
  return std::abs(narrow_[at]) > std::max(limit_[at], std::abs(change_[at]) / 2);
}

// The limit comes from the neighbours, so a pixel that blinks often cannot raise its own.
size_t SpikeFilter::count_spikes(double least, Team team) {
  std::vector<size_t> counts(rows_);
  team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
    const size_t first = row * width_;
    for (size_t i = 0; i < width_; ++i) {
      limit_[first + i] =
          std::max(least, spike_size * std::sqrt(median_around(&variance_[first], i, width_, 1)));
      counts[row] += is_spike(first + i) ? 1 : 0;
    }
  });
  return std::accumulate(counts.begin(), counts.end(), size_t{0});
}

// Leaving a pixel out of a frame would do for a steady flame, but would make the mean of a
// flickering one rough.
void SpikeFilter::bridge(WindowImage& image, size_t row) const {
  for (size_t at = row * width_ + 1; at + 1 < (row + 1) * width_; ++at) {
    if (std::isnan(image[at]))
      image[at] =
          usual_[at] + (image[at - 1] - usual_[at - 1] + image[at + 1] - usual_[at + 1]) / 2;
  }
}

bool SpikeFilter::mend(WindowImage& image, double least, Team team) {
  if (usual_.empty() || image.empty()) return false;
  compare(image, team);
  const size_t spikes = count_spikes(least, team);
  const bool are_few =
      spikes <= spikes_always_allowed ||
      static_cast<double>(spikes) <= most_spiked_share * static_cast<double>(image.size());
  team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
    const size_t first = row * width_;
    for (size_t at = first; at < first + width_; ++at) {
      if (std::isnan(image[at])) continue;
      double narrow = narrow_[at];
      if (are_few && is_spike(at)) {
        image[at] -= narrow;
        narrow = limit_[at] / 2;
      }
      variance_[at] += learning_rate * (narrow * narrow - variance_[at]);
    }
    bridge(image, row);
    for (size_t at = first; at < first + width_; ++at) {
      if (std::isnan(usual_[at])) usual_[at] = image[at];
      if (!std::isnan(image[at])) usual_[at] += learning_rate * (image[at] - usual_[at]);
    }
  });
  return are_few && spikes > 0;
}

}  // namespace abeld
