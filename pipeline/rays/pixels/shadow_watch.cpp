#include "pipeline/rays/pixels/shadow_watch.hpp"

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

// The rows are those that the search for clipping has just brought into the cache.
ShadowWatch::ShadowWatch(const RayGeometry& geometry)
    : geometry_(geometry),
      row_step_((geometry.profiles * geometry.bin_rows + 63) / 64),
      column_step_(std::clamp<size_t>(geometry.columns / 64, 1, 4)),
      rows_((geometry.profiles * geometry.bin_rows - row_step_ / 2 + row_step_ - 1) / row_step_),
      columns_((geometry.columns + column_step_ - 1) / column_step_),
      dark_(rows_ * columns_),
      inverse_source_(dark_.size()),
      transmission_(dark_.size()),
      passive_(columns_) {}

void ShadowWatch::calibrate(const CalibrationView& calibration) {
  Mean light;
  for (size_t i = 0; i < dark_.size(); ++i) {
    const size_t at = pixel(i / columns_, i % columns_);
    dark_[i] = static_cast<float>(calibration.dark_at(at));
    inverse_source_[i] = static_cast<float>(calibration.source_at(at, i % columns_ * column_step_));
    light.add(inverse_source_[i]);
  }
  for (float& source : inverse_source_)
    source = source > 0.15 * light.value() ? 1 / source : std::nanf("");
}

void ShadowWatch::gather(const Frame& frame, size_t row, float* out) const {
  const size_t step = geometry_.transposed ? column_step_ * geometry_.rows : column_step_;
  visit_pixel_type(frame.type, [&](auto value) {
    const std::byte* const first = frame.pixels.data() + pixel(row, 0) * sizeof(value);
    const auto read = [first, out](size_t i, size_t stride) {
      decltype(value) count;
      std::memcpy(&count, first + i * stride * sizeof(count), sizeof(count));
      out[i] = static_cast<float>(count);
    };
    // The usual step is a constant, which lets the compiler use whole vectors.
    if (step == 4) return for_each_index(columns_, [read](size_t i) { read(i, 4); });
    for (size_t i = 0; i < columns_; ++i) read(i, step);
  });
}

bool ShadowWatch::suspects(const Exposure& exposure) {
  constexpr float dim = 0.12F;
  int dim_pixels = 0;
  for (size_t row = 0; row < rows_; ++row) {
    float* const t = &transmission_[row * columns_];
    gather(*exposure.active, row, t);
    if (exposure.passive != nullptr) gather(*exposure.passive, row, passive_.data());
    dim_pixels += vectorized(
        [t, n = columns_, inverse = &inverse_source_[row * columns_],
         background = exposure.passive != nullptr ? passive_.data() : &dark_[row * columns_]] {
          int count = 0;
#pragma omp simd reduction(+ : count)
          for (size_t i = 0; i < n; ++i) {
            t[i] = (t[i] - background[i]) * inverse[i];
            count += t[i] < dim ? 1 : 0;
          }
          return count;
        });
  }
  // Two dim neighbours are more than a dead pixel. Light must be near, or it is a deep flame.
  const size_t across = 8 / column_step_;
  const size_t along = (8 + row_step_ - 1) / row_step_ * columns_;
  const std::span<const float> t = transmission_;
  for (size_t i = 0; i + 1 < t.size() && dim_pixels >= 2; ++i) {
    if (!(t[i] < dim && t[i + 1] < dim)) continue;
    // As for ShadowFinder, a grey shadow must be more level and sharper than a black one.
    const bool is_black = std::max(t[i], t[i + 1]) < 0.05F;
    if (!is_black && std::abs(t[i] - t[i + 1]) > 0.1F * t[i]) continue;
    for (const size_t near : {i - across, i + 1 + across, i - along, i + along}) {
      if (near < t.size() && t[near] > (is_black ? 0.25F : 0.5F)) return true;
    }
  }
  return false;
}

}  // namespace abeld
