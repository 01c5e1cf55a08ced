#include "pipeline/optics/pixel_maps.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "pipeline/optics/radiometry.hpp"
#include "pipeline/optics/robust.hpp"
#include "pipeline/validation.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The median of the numbers within three columns, or NaN.
template <class Number>
double local_median(const Number* row, size_t column, size_t width) {
  std::array<double, 7> near{};
  size_t count = 0;
  for (size_t i = column - std::min<size_t>(column, 3); i < std::min(width, column + 4); ++i) {
    if (!std::isnan(row[i])) near[count++] = row[i];
  }
  return count > 0 ? median({near.data(), count}) : std::nan("");
}

}  // namespace

template <class T>
PixelMaps<T>::PixelMaps(const PipelineSettings& settings, const RayGeometry& geometry)
    : settings_(settings),
      geometry_(geometry),
      intensity_(source_intensity(settings)),
      source_row_(geometry.width),
      excess_row_(geometry.width),
      scratch_row_(geometry.width) {}

template <class T>
const char* PixelMaps<T>::refresh(const Calibration& calibration, PixelType type) {
  if (built_for_ != std::pair(calibration.revision, type)) {
    problem_ = rebuild(calibration, type);
    built_for_ = {calibration.revision, type};
  }
  return problem_;
}

template <class T>
const char* PixelMaps<T>::rebuild(const Calibration& calibration, PixelType type) {
  const RayGeometry& g = geometry_;
  const bool counts = settings_.input.quantity == Quantity::intensity;
  const bool has_reference = counts && calibration.reference.suits(g.shape, type);
  const bool has_dark = counts && calibration.dark.suits(g.shape, type);
  const bool has_gains = counts && !calibration.gain_map.empty();
  const bool has_mask = !calibration.mask.empty();
  if (has_gains && !calibration.gain_map.shape().same_size(g.shape))
    return "calibration.gain_map is not of the frame's size";
  if (has_mask && !calibration.mask.shape().same_size(g.shape))
    return "calibration.mask is not of the frame's size";
  if (counts && !has_reference && intensity_.empty()) {
    return calibration.reference.empty()
               ? "I0 is not known yet: send reference frames, or set source.intensity or "
                 "source.temperature_k"
               : "I0 is not known: the reference frames have another shape or pixel type";
  }

  row_step_ = has_reference || has_dark || has_gains || has_mask ? 1 : 0;
  const size_t rows = row_step_ > 0 ? g.profiles * g.bin_rows : 1;
  constexpr T bad = std::numeric_limits<T>::quiet_NaN();
  if (inverse_source_.empty() || (rows > 1 && !has_all_rows_)) {
    inverse_source_ = RowBuffer<T>(rows, g.width, bad);
    dark_ = RowBuffer<T>(rows, g.width);
    if (wants(settings_, Plane::temperature)) radiance_ = RowBuffer<T>(rows, g.width, bad);
    has_all_rows_ = rows > 1;
  }

  const bool gains_from_source = settings_.calibration.flat_source && has_reference && !has_gains;
  const double even_source = gains_from_source ? mean_source(calibration, has_dark) : 1;
  for (size_t row = 0; row < rows; ++row) {
    const auto pixel = [&](size_t i) { return g.index(g.first_row + row, g.first_column + i); };
    const auto gain = [&](size_t i) { return has_gains ? calibration.gain_map[pixel(i)] : 1; };
    for (size_t i = 0; i < g.width; ++i) {
      const double dark = has_dark ? calibration.dark[pixel(i)]
                          : counts ? settings_.detector.dark_level
                                   : 0;
      dark_[row][i] = static_cast<T>(dark);
      double& source = source_row_[i];
      source = !counts ? 1
               : has_reference
                   ? calibration.reference[pixel(i)] - dark
                   : intensity_[intensity_.size() > 1 ? g.first_column + i : 0] * gain(i);
      if (std::isnan(dark) || (has_mask && calibration.mask[pixel(i)] != 0)) source = bad;
    }
    if (settings_.calibration.find_bad_pixels) mask_outliers(row, has_reference, has_dark);
    for (size_t i = 0; i < g.width; ++i) {
      const bool good = source_row_[i] > 0;
      inverse_source_[row][i] = good ? static_cast<T>(1 / source_row_[i]) : bad;
      if (radiance_.empty()) continue;
      const double relative = gains_from_source ? source_row_[i] / even_source : gain(i);
      radiance_[row][i] = good && relative > 0
                              ? static_cast<T>(1 / (settings_.detector.gain.value_or(1) * relative))
                              : bad;
    }
  }
  return nullptr;
}

template <class T>
double PixelMaps<T>::mean_source(const Calibration& calibration, bool has_dark) const {
  Mean mean;
  for (size_t i = 0; i < geometry_.shape.size(); ++i) {
    mean.add(calibration.reference[i] -
             (has_dark ? calibration.dark[i] : settings_.detector.dark_level));
  }
  return mean.value();
}

// A dead pixel answers the source with under half of what its neighbours do; one that answers with
// twice as much is no better. A hot one stands out in the dark frame.
template <class T>
void PixelMaps<T>::mask_outliers(size_t row, bool has_reference, bool has_dark) {
  const size_t width = geometry_.width;
  if (has_reference) {
    for (size_t i = 0; i < width; ++i) scratch_row_[i] = local_median(source_row_.data(), i, width);
    for (size_t i = 0; i < width; ++i) {
      if (source_row_[i] < scratch_row_[i] / 2 || source_row_[i] > 2 * scratch_row_[i])
        source_row_[i] = 0;
    }
  }
  if (!has_dark) return;
  size_t count = 0;
  for (size_t i = 0; i < width; ++i) {
    excess_row_[i] = dark_[row][i] - local_median(dark_[row], i, width);
    if (!std::isnan(excess_row_[i])) scratch_row_[count++] = excess_row_[i];
  }
  if (count == 0) return;
  const double limit = 10 * robust_spread({scratch_row_.data(), count}).sigma;
  for (size_t i = 0; i < width; ++i) {
    // In a dark frame without noise, the limit is 0; an excess must also matter beside the source.
    if (excess_row_[i] > std::max(limit, 0.005 * source_row_[i])) source_row_[i] = 0;
  }
}

template class PixelMaps<float>;
template class PixelMaps<double>;

}  // namespace abeld
