#pragma once

#include <limits>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/pixels/pixel_maps.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// One value for each column of the window, between margins of NaN as wide as the mesh. Folding
/// can thus treat a ray beyond the detector like a bad one.
template <class T>
class RayRow {
 public:
  explicit RayRow(const RayGeometry& geometry)
      : margin_(padded(geometry.mesh.size() + 1)),
        values_(padded(geometry.width) + 2 * margin_, std::numeric_limits<T>::quiet_NaN()) {}

  T* data() { return values_.data() + margin_; }

 private:
  std::size_t margin_;
  AlignedVector<T> values_;
};

/// Takes one profile's pixels to q, column by column. Each thread needs its own.
template <class T>
class RayReader {
 public:
  /// The arguments must outlive this.
  RayReader(const PipelineSettings& settings, const RayOptions& options,
            const RayGeometry& geometry, const PixelMaps<T>& maps);

  void read(const Exposure& exposure, std::size_t profile, Offsets offsets);

  /// One row's counts in the window, with NaN for those known to be saturated. The next
  /// call is expected `stride` rows on.
  void load(const Frame& frame, std::size_t row, T* out, std::size_t stride = 1);

  /// One row's active counts less the passive light or the dark level.
  void load_light(const Exposure& exposure, std::size_t row, T* out);

  T* q() { return q_.data(); }
  /// The variance of q: from the detector's noise or the settings, and otherwise 1.
  T* variance() { return variance_.data(); }
  [[nodiscard]] bool variance_changes() const { return with_variance_; }
  /// Whether the last profile had bad pixels that binning has covered up.
  [[nodiscard]] bool binned_bad_pixels() const { return binned_bad_pixels_; }
  /// The flame's own light, if the temperature is wanted.
  T* radiance() { return radiance_.data(); }

 private:
  /// Loads the active row and returns the passive one.
  const T* load_pair(const Exposure& exposure, std::size_t row);
  void read_in_full(const Exposure& exposure, std::size_t profile, Offsets offsets);
  void accumulate(const Exposure& exposure, std::size_t row, const T* floor);

  enum Buffer : std::uint8_t {
    active,
    passive,
    later,
    sum,
    count,
    variance_sum,
    radiance_sum,
    floors,
    zeros,
    buffers
  };

  const PipelineSettings& settings_;
  const RayGeometry& geometry_;
  const PixelMaps<T>& maps_;
  RowKernels<T> kernels_;
  std::optional<double> saturation_;
  bool logarithmic_;
  bool with_variance_;
  bool with_radiance_;
  bool binned_bad_pixels_ = false;
  RowBuffer<T> rows_;
  std::vector<std::byte> gathered_;
  RayRow<T> q_;
  RayRow<T> variance_;
  RayRow<T> radiance_;
};

extern template class RayReader<float>;
extern template class RayReader<double>;

}  // namespace abeld
