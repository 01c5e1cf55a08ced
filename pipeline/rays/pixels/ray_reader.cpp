#include "pipeline/rays/pixels/ray_reader.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

template <class T>
RayReader<T>::RayReader(const PipelineSettings& settings, const RayOptions& options,
                        const RayGeometry& geometry, const PixelMaps<T>& maps)
    : settings_(settings),
      geometry_(geometry),
      maps_(maps),
      kernels_(best_row_kernels<T>()),
      saturation_(decoded_saturation(settings.detector)),
      logarithmic_(options.model.logarithmic),
      with_variance_(options.noise == NoiseSource::detector),
      with_radiance_(options.radiance),
      rows_(buffers, geometry.width),
      gathered_(geometry.transposed ? geometry.width * sizeof(double) : 0),
      q_(geometry),
      variance_(geometry),
      radiance_(geometry) {
  // One number for the noise is applied as a scale later, which keeps 0 and 1e-30 within range.
  for (size_t i = 0; i < geometry.width; ++i) {
    const double noise = settings.noise.size() > 1 ? settings.noise[geometry.first_column + i] : 1;
    variance()[i] = static_cast<T>(noise * noise);
  }
}

template <class T>
void RayReader<T>::load(const Frame& frame, size_t row, T* out, size_t stride) {
  const RayGeometry& g = geometry_;
  const std::byte* pixels =
      frame.pixels.data() + g.index(g.first_row + row, g.first_column) * pixel_size(frame.type);
  if (g.transposed) {
    visit_pixel_type(frame.type, [&](auto zero) {
      for (size_t i = 0; i < g.width; ++i) {
        std::memcpy(&gathered_[i * sizeof(zero)], pixels + i * g.rows * sizeof(zero), sizeof(zero));
      }
    });
    pixels = gathered_.data();
  } else if (g.first_row + row + stride < g.rows) {
    // A frame does not fit the near caches. Its next row can arrive while this one is worked on.
    const size_t size = pixel_size(frame.type);
    for (size_t i = 0; i < g.width * size; i += 64)
      __builtin_prefetch(pixels + stride * g.shape.columns * size + i);
  }
  kernels_.load(frame.type, pixels, g.width, saturation_of(frame.type, saturation_), out);
}

template <class T>
const T* RayReader<T>::load_pair(const Exposure& exposure, size_t row) {
  load(*exposure.active, row, rows_[active]);
  if (exposure.passive == nullptr) return maps_.dark(row);
  T* const background = rows_[passive];
  load(*exposure.passive, row, background);
  if (exposure.later != nullptr) {
    load(*exposure.later, row, rows_[later]);
    kernels_.add_scaled(background, -1, rows_[later], geometry_.width);
    kernels_.add_scaled(rows_[later], static_cast<T>(exposure.weight), background, geometry_.width);
  }
  return background;
}

template <class T>
void RayReader<T>::load_light(const Exposure& exposure, size_t row, T* out) {
  const T* const background = load_pair(exposure, row);
  for_each_index(geometry_.width,
                 [=, counts = rows_[active]](size_t i) { out[i] = counts[i] - background[i]; });
}

template <class T>
void RayReader<T>::read(const Exposure& exposure, size_t profile, Offsets offsets) {
  if (geometry_.bin_rows > 1 || with_variance_ || with_radiance_ || !logarithmic_) {
    read_in_full(exposure, profile, offsets);
    return;
  }
  const T* background = load_pair(exposure, profile);
  kernels_.optical_depth(rows_[active], background, maps_.inverse_source(profile),
                         static_cast<T>(offsets.q), q(), geometry_.width);
}

/// Adds one row's good pixels to the sums; with `floor`, only those whose transmission is above it.
template <class T>
void RayReader<T>::accumulate(const Exposure& exposure, size_t row, const T* floor) {
  const size_t width = geometry_.width;
  const T* const p = load_pair(exposure, row);
  const T* const a = rows_[active];
  const T* const inverse = maps_.inverse_source(row);
  const T* const dark = maps_.dark(row);
  T* const t = rows_[later];
  const auto add_where_good = [&](Buffer buffer, const auto& term) {
    const auto good = [=](size_t i) {
      const T value = term(i);
      return std::isnan(t[i]) ? 0 : value;
    };
    T* const total = rows_[buffer];
    if (row % geometry_.bin_rows == 0) {
      for_each_index(width, [=](size_t i) { total[i] = good(i); });
    } else {
      for_each_index(width, [=](size_t i) { total[i] += good(i); });
    }
  };

  for_each_index(width, [=](size_t i) { t[i] = (a[i] - p[i]) * inverse[i]; });
  if (floor != nullptr) {
    for (size_t i = 0; i < width; ++i)
      t[i] = t[i] > floor[i] ? t[i] : std::numeric_limits<T>::quiet_NaN();
  } else if (geometry_.bin_rows > 1) {
    const T least = logarithmic_ ? 0 : std::numeric_limits<T>::lowest();
    size_t good = 0;
    for (size_t i = 0; i < width; ++i) good += t[i] > least ? 1 : 0;
    binned_bad_pixels_ |= good < width;
  }
  add_where_good(sum, [=](size_t i) { return t[i]; });
  add_where_good(count, [](size_t) { return T{1}; });
  if (with_radiance_) {
    const T* const scale = maps_.radiance_per_count(row);
    add_where_good(radiance_sum, [=](size_t i) { return (p[i] - dark[i]) * scale[i]; });
  }
  if (with_variance_) {
    const ReadoutNoise noise(settings_.detector);
    const auto shot = static_cast<T>(noise.shot);
    const auto read = static_cast<T>(noise.read);
    const auto of_active = static_cast<T>(exposure.active_variance);
    const auto of_passive =
        static_cast<T>(exposure.passive != nullptr ? exposure.passive_variance : 0);
    // The dark image is taken off the reference, and without a passive frame off the signal too.
    const auto of_dark = static_cast<T>(maps_.dark_share() * noise.read);
    const T in_signal = exposure.passive != nullptr ? 0 : 1;
    const T in_source = maps_.has_reference() ? 1 : 0;
    const T* const of_reference = maps_.reference_variance(row);
    add_where_good(variance_sum, [=](size_t i) {
      const T dark_effect = in_source * t[i] - in_signal;
      return (of_active * (shot * (a[i] > dark[i] ? a[i] - dark[i] : 0) + read) +
              of_passive * (shot * (p[i] > dark[i] ? p[i] - dark[i] : 0) + read) +
              of_dark * dark_effect * dark_effect) *
                 inverse[i] * inverse[i] +
             of_reference[i] * t[i] * t[i];
    });
  }
}

template <class T>
void RayReader<T>::read_in_full(const Exposure& exposure, size_t profile, Offsets offsets) {
  const size_t width = geometry_.width;
  const auto sum_rows = [&](const T* floor) {
    for (size_t i = 0; i < geometry_.bin_rows; ++i)
      accumulate(exposure, profile * geometry_.bin_rows + i, floor);
  };
  binned_bad_pixels_ = false;
  sum_rows(nullptr);
  if (binned_bad_pixels_ && logarithmic_) {
    // No light beside bright neighbours is a dead pixel. Beside dim ones it is noise, and leaving
    // it out would bias the mean.
    constexpr auto bright = static_cast<T>(0.2);
    for (size_t i = 0; i < width; ++i)
      rows_[floors][i] =
          rows_[sum][i] > bright * rows_[count][i] ? 0 : std::numeric_limits<T>::lowest();
    sum_rows(rows_[floors]);
  }

  // With no good pixel in a column, 0 times infinity makes it NaN.
  const T* const total = rows_[sum];
  T* const share = rows_[count];
  for_each_index(width, [=](size_t i) { share[i] = 1 / share[i]; });
  const auto offset = static_cast<T>(offsets.q);
  if (!logarithmic_) {
    for (size_t i = 0; i < width; ++i) q()[i] = total[i] * share[i] - offset;
  } else {
    kernels_.optical_depth(total, rows_[zeros], share, offset, q(), width);
  }
  if (with_variance_ && !logarithmic_) {
    // A ray without light or read noise must not get all the weight.
    const auto least = static_cast<T>(std::pow(ReadoutNoise(settings_.detector).shot, 2) *
                                      exposure.active_variance);
    for_each_index(width, [=, out = variance(), sums = rows_[variance_sum]](size_t i) {
      out[i] = (sums[i] > least ? sums[i] : least) * share[i] * share[i];
    });
  } else if (with_variance_) {
    for_each_index(width, [=, out = variance(), sums = rows_[variance_sum]](size_t i) {
      out[i] = sums[i] / (total[i] * total[i]);
    });
  }
  if (with_radiance_) {
    for_each_index(width, [=, out = radiance(), sums = rows_[radiance_sum],
                           glow = static_cast<T>(offsets.radiance)](size_t i) {
      out[i] = sums[i] * share[i] - glow;
    });
  }
}

template class RayReader<float>;
template class RayReader<double>;

}  // namespace abeld
