#include "pipeline/rays/pixels/pixel_maps.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/base/robust.hpp"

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

/// A dead pixel answers the source with under half of what its neighbours do, and one that answers
/// with twice as much is no better. Such pixels get an I0 of 0.
void mask_uneven(std::span<double> source, double* medians) {
  for (size_t i = 0; i < source.size(); ++i)
    medians[i] = local_median(source.data(), i, source.size());
  for (size_t i = 0; i < source.size(); ++i) {
    if (source[i] < medians[i] / 2 || source[i] > 2 * medians[i]) source[i] = 0;
  }
}

/// A pixel with under this share of the mean light is taken not to see the source. Vignetting
/// leaves more than that, and a burner's shadow or the rim of an aperture less.
constexpr double least_lit_share = 0.25;

}  // namespace

template <class T>
PixelMaps<T>::PixelMaps(const PipelineSettings& settings, const RayOptions& options,
                        const RayGeometry& geometry)
    : settings_(settings),
      options_(options),
      geometry_(geometry),
      intensity_(source_intensity(settings)),
      source_radiance_(radiance_for_gain(settings)),
      source_row_(geometry.columns),
      excess_row_(geometry.width),
      scratch_row_(geometry.columns) {}

template <class T>
const char* PixelMaps<T>::rebuild(const Calibration& calibration, PixelType type) {
  const RayGeometry& g = geometry_;
  const bool counts = options_.model.in_counts;
  const bool needs_source = options_.model.has_source;
  const CalibrationView images(settings_, calibration, g.shape, type, intensity_);
  const bool has_reference = images.reference != nullptr;
  const bool has_dark = images.dark != nullptr;
  const bool has_gains = images.gain_map != nullptr;
  const bool has_mask = images.mask != nullptr;
  if (has_gains && !calibration.gain_map.shape.same_size(g.shape))
    return "calibration.gain_map is not of the frame's size";
  if (has_mask && !calibration.mask.shape.same_size(g.shape))
    return "calibration.mask is not of the frame's size";
  if (needs_source && !has_reference && intensity_.empty()) {
    if (!calibration.reference.empty())
      return "I0 is not known: the reference frames have another shape or pixel type";
    if (source_radiance_)
      return "I0 is not known yet: take reference frames with the flame out, or set detector.gain";
    return "I0 is not known yet: take reference frames with the flame out, or set "
           "source.intensity or source.temperature_k";
  }

  left_out_image_ = (needs_source && !has_reference && !calibration.reference.empty()) ||
                    (counts && !has_dark && !calibration.dark.empty());
  row_step_ = has_reference || has_dark || has_gains || has_mask ? 1 : 0;
  const size_t rows = row_step_ > 0 ? g.profiles * g.bin_rows : 1;
  constexpr T bad = std::numeric_limits<T>::quiet_NaN();
  if (inverse_source_.empty() || (rows > 1 && !has_all_rows_)) {
    inverse_source_ = RowBuffer<T>(rows, g.width, bad);
    dark_ = RowBuffer<T>(rows, g.width);
    if (options_.radiance) radiance_ = RowBuffer<T>(rows, g.width, bad);
    if (options_.noise == NoiseSource::detector) reference_variance_ = RowBuffer<T>(rows, g.width);
    has_all_rows_ = rows > 1;
  }
  has_reference_ = has_reference;
  has_shadows_ = has_reference && find_shadows(images);
  masks_pixels_ = false;
  reference_share_ = variance_share(images.reference, images);
  dark_share_ = variance_share(images.dark, images);

  std::optional<double> even_source;
  if (settings_.calibration.flat_source && options_.radiance && has_reference && !has_gains)
    even_source = mean_source(images, least_lit_share * mean_source(images, 0));
  for (size_t row = 0; row < rows; ++row) {
    read_row(images, row);
    if (settings_.calibration.find_bad_pixels) mask_outliers(row, has_reference, has_dark);
    finish_row(images, row, even_source);
  }
  return nullptr;
}

// It goes beyond the window, so that a shadow does not depend on the side or the reach of the mesh.
template <class T>
bool PixelMaps<T>::find_shadows(const CalibrationView& images) {
  const RayGeometry& g = geometry_;
  if (!shadows_) shadows_.emplace(g);
  for (size_t row = 0; row < g.profiles * g.bin_rows; ++row) {
    float* const light = shadows_->light(row);
    for (size_t i = 0; i < g.columns; ++i)
      light[i] = static_cast<float>(images.source_at(g.index(g.first_row + row, i), i));
  }
  return shadows_->find(ShadowFinder::floor_in_reference);
}

/// Fills in the row's dark level, and its I0 in `source_row_`.
template <class T>
void PixelMaps<T>::read_row(const CalibrationView& images, size_t row) {
  for (size_t i = 0; i < geometry_.width; ++i) {
    const size_t at = pixel(row, i);
    dark_[row][i] = static_cast<T>(images.dark_at(at));
    source_row_[i] = images.source_at(at, geometry_.first_column + i);
    if (has_shadows_ && shadows_->shaded(row)[geometry_.first_column + i] != 0)
      source_row_[i] = std::nan("");
  }
}

template <class T>
void PixelMaps<T>::finish_row(const CalibrationView& images, size_t row,
                              std::optional<double> even_source) {
  constexpr T bad = std::numeric_limits<T>::quiet_NaN();
  for (size_t i = 0; i < geometry_.width; ++i) {
    const bool good = source_row_[i] > 0;
    masks_pixels_ |= !good;
    inverse_source_[row][i] = good ? static_cast<T>(1 / source_row_[i]) : bad;
    if (!reference_variance_.empty()) {
      const double light = source_row_[i];
      reference_variance_[row][i] = static_cast<T>(
          good ? reference_share_ * ReadoutNoise(settings_.detector).variance(light) /
                     (light * light)
               : 0);
    }
    if (radiance_.empty()) continue;
    double gain = settings_.detector.gain.value_or(1);
    if (even_source) gain *= source_row_[i] / *even_source;
    if (images.gain_map != nullptr) gain *= (*images.gain_map)[pixel(row, i)];
    if (source_radiance_) gain = source_row_[i] / *source_radiance_;
    radiance_[row][i] = good && gain > 0 ? static_cast<T>(1 / gain) : bad;
  }
}

/// The mean I0 of the good pixels above `least`, within `input.rows` and `input.columns`. It goes
/// beyond the window, so that a pixel's gain does not depend on the side or the reach of the mesh.
template <class T>
double PixelMaps<T>::mean_source(const CalibrationView& images, double least) {
  const RayGeometry& g = geometry_;
  Mean mean;
  for (size_t row = 0; row < g.profiles * g.bin_rows; ++row) {
    for (size_t i = 0; i < g.columns; ++i) {
      source_row_[i] = images.source_at(g.index(g.first_row + row, i), i);
    }
    if (settings_.calibration.find_bad_pixels) mask_uneven(source_row_, scratch_row_.data());
    for (const double source : source_row_) {
      if (source > least) mean.add(source);
    }
  }
  return mean.value();
}

// A mean of n frames has 1 / n of their variance. But a file may hold a mean that was taken
// elsewhere, or a model without noise, so an image that is much smoother than that is believed.
template <class T>
double PixelMaps<T>::variance_share(const MeanImage* image, const CalibrationView& images) {
  if (image == nullptr) return 0;
  const double share = 1 / static_cast<double>(image->count);
  const ReadoutNoise noise(settings_.detector);
  const size_t middle = geometry_.profiles * geometry_.bin_rows / 2;
  size_t count = 0;
  for (size_t i = 1; i + 1 < geometry_.width; ++i) {
    const double value = images.counts_at(*image, pixel(middle, i));
    const double bend = images.counts_at(*image, pixel(middle, i - 1)) - 2 * value +
                        images.counts_at(*image, pixel(middle, i + 1));
    // Without a model of the detector, take it to be as good as any: one part in a thousand.
    const double variance = options_.noise == NoiseSource::detector
                                ? noise.variance(value - images.dark_at(pixel(middle, i)))
                                : 1e-6 * value * value;
    const double ratio = bend * bend / 6 / variance;
    if (std::isfinite(ratio)) scratch_row_[count++] = ratio;
  }
  constexpr double median_of_squared_normal = 0.455;
  const double seen =
      count >= 16 ? median({scratch_row_.data(), count}) / median_of_squared_normal : share;
  return seen < share / 4 ? seen : share;
}

// A dead pixel shows in the reference, and a hot one stands out in the dark frame.
template <class T>
void PixelMaps<T>::mask_outliers(size_t row, bool has_reference, bool has_dark) {
  const size_t width = geometry_.width;
  if (has_reference) mask_uneven({source_row_.data(), width}, scratch_row_.data());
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
    if (excess_row_[i] > std::max(limit, options_.model.has_source ? 0.005 * source_row_[i] : 1))
      source_row_[i] = 0;
  }
}

template class PixelMaps<float>;
template class PixelMaps<double>;

}  // namespace abeld
