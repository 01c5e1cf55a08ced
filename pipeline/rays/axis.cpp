#include "pipeline/rays/axis.hpp"

#include <algorithm>
#include <cmath>

namespace abeld {
namespace {

using std::size_t;

enum Buffer : std::uint8_t { margin, filled, mean, half_difference, buffers };

bool applies(const FoundAxis& found, const RayGeometry& geometry) {
  return found.count > 0 && found.rows == geometry.rows && found.columns == geometry.columns;
}

}  // namespace

template <class T>
CentreFinder<T>::CentreFinder(size_t width)
    : width_(width), kernels_(best_row_kernels<T>()), rows_(buffers, width), sums_(width + 2) {}

template <class T>
std::optional<RowCentre> CentreFinder<T>::find(const T* q) {
  constexpr size_t least_width = 8;
  if (width_ < least_width) return std::nullopt;

  // A bad ray takes the mean of the good ones beside its gap, which keeps the row's symmetry.
  T* const row = rows_[filled];
  std::copy_n(q, width_, row);
  for (size_t first = kernels_.find_nan(row, width_); first < width_;) {
    size_t end = first;
    while (end < width_ && std::isnan(row[end])) ++end;
    if (end - first == width_) return std::nullopt;
    std::fill(row + first, row + end,
              (row[first > 0 ? first - 1 : end] + row[end < width_ ? end : first - 1]) / 2);
    first = end + kernels_.find_nan(row + end, width_ - end);
  }

  // Second differences of white noise average 1.95 sigma in magnitude. Every fourth is enough.
  const size_t stride = width_ > 256 ? 4 : 1;
  double roughness = 0;
  double samples = 0;
  for (size_t i = 1; i + 1 < width_; i += stride, ++samples)
    roughness += std::abs(row[i - 1] - 2 * row[i] + row[i + 1]);
  const double noise = roughness / samples / 1.95;
  const T base =
      std::min(row[0] + row[1] + row[2], row[width_ - 1] + row[width_ - 2] + row[width_ - 3]) / 3;
  const auto threshold = static_cast<T>(base + std::max(6 * noise, 0.005));

  // The centroid of what stands clear of the noise is within a pixel or two.
  double mass = 0;
  double moment = 0;
  size_t above = 0;
  for (size_t i = 0; i < width_; i += stride) {
    const double excess = std::max<T>(row[i] - threshold, 0);
    mass += excess;
    moment += excess * static_cast<double>(i);
    above += excess > 0 ? 1 : 0;
  }
  if (above < 4) return std::nullopt;

  double centre = moment / mass;
  const size_t smoothing = above * stride / 16 + 1;
  for (int round = 0; round < 12; ++round) {
    const std::optional<Step> step = improve(centre, smoothing);
    if (!step) break;
    centre += step->shift;
    // Newton's error after a step is a small part of the step.
    if (std::abs(step->shift) < 0.2) return RowCentre{centre, step->steepness, noise};
  }
  return std::nullopt;
}

// Off the axis by e, the half difference of the sides is e s', where s is their mean. It is
// compared with a smoothed s', whose noise is independent of its own. Minimising its square instead
// would favour places between pixels, where interpolation hides noise.
template <class T>
std::optional<typename CentreFinder<T>::Step> CentreFinder<T>::improve(double centre,
                                                                       size_t smoothing) {
  const double room = std::min(centre, static_cast<double>(width_ - 1) - centre);
  if (!(room >= 3)) return std::nullopt;
  const size_t n = static_cast<size_t>(room) + 1;
  const auto column = static_cast<size_t>(centre);
  const T* const s = rows_[mean];
  const T* const a = rows_[half_difference];
  kernels_.fold(rows_[filled] + column, static_cast<T>(centre - static_cast<double>(column)), true,
                true, rows_[mean], rows_[half_difference], n);

  for (size_t j = 0; j < n; ++j) sums_[j + 1] = sums_[j] + s[j];
  double mismatch = 0;
  double response = 0;
  const size_t w = std::min(smoothing, (n - 1) / 3);
  for (size_t j = w; j + w < n; ++j) {
    const double slope = (sums_[j + w + 1] - sums_[j + 1]) - (sums_[j] - sums_[j - w]);
    mismatch += a[j] * slope;
    response += (s[j + 1] - s[j - 1]) * slope;
  }
  if (!(response > 0)) return std::nullopt;
  const auto limit = static_cast<double>(2 * smoothing);
  return Step{std::clamp(-2 * mismatch / response, -limit, limit),
              response / static_cast<double>(w * (w + 1))};
}

template class CentreFinder<float>;
template class CentreFinder<double>;

void AxisFit::add(double height, const RowCentre& centre) {
  const double weight = centre.steepness;
  ++rows_;
  weight_ += weight;
  height_ += weight * height;
  column_ += weight * centre.column;
  height_squared_ += weight * height * height;
  product_ += weight * height * centre.column;
  noise_squared_ += weight * centre.noise * centre.noise;
}

std::optional<AxisMeasurement> AxisFit::result(double slope, bool fit_slope) const {
  if (rows_ == 0) return std::nullopt;
  const double height = height_ / weight_;
  const double column = column_ / weight_;
  const double spread = height_squared_ / weight_ - height * height;
  if (fit_slope && rows_ >= 3 && spread > 1)
    slope = (product_ / weight_ - height * column) / spread;
  return AxisMeasurement{{column - slope * height, slope}, std::sqrt(noise_squared_) / weight_};
}

AxisLine axis_line(const FoundAxis& found, const RayGeometry& geometry) {
  return applies(found, geometry) ? AxisLine{found.column, found.slope} : geometry.axis;
}

void follow_axis(const AxisMeasurement& measurement, const RayGeometry& geometry, size_t frames,
                 FoundAxis& found) {
  const AxisLine& seen = measurement.line;
  const bool jumped =
      std::abs(seen.column - found.column) > std::max(1.0, 6 * measurement.uncertainty);
  const std::uint64_t count =
      applies(found, geometry) && !jumped ? std::min<std::uint64_t>(found.count + 1, frames) : 1;
  const double share = 1 / static_cast<double>(count);
  found = {std::lerp(found.column, seen.column, share), std::lerp(found.slope, seen.slope, share),
           count, geometry.rows, geometry.columns};
}

}  // namespace abeld
