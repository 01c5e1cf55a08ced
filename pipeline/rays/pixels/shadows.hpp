#pragma once

#include <cstdint>
#include <vector>

#include "pipeline/base/buffers.hpp"
#include "pipeline/rays/geometry.hpp"

namespace abeld {

/// Finds opaque parts, such as a burner, a probe or a droplet, in a picture of the light.
///
/// A shadow is a stretch of a row or a column that has next to no light, has a level floor, and
/// ends sharply. The wings of a beam fade too slowly for that, and a deep flame keeps getting
/// darker towards its middle. The shadow includes its blurred rim.
class ShadowFinder {
 public:
  /// The most light that a blurred or noisy shadow's floor may have, as a share of that of the lit
  /// pixels. A reference may have a dark level that was not taken off. In a frame, a flame may be
  /// as dark.
  static constexpr float floor_in_reference = 0.045F;
  static constexpr float floor_in_frame = 0.02F;

  /// For the geometry's rows in use, and all its columns.
  explicit ShadowFinder(const RayGeometry& geometry);

  /// Where the caller puts the picture, with NaN for bad pixels.
  float* light(std::size_t row) { return light_[row]; }
  /// Returns whether there is any shadow.
  bool find(float floor);
  /// Not 0 for the pixels in a shadow.
  [[nodiscard]] const std::uint8_t* shaded(std::size_t row) const { return shaded_[row]; }

 private:
  /// A row or a column of the picture.
  struct Strip;
  struct Kind;

  [[nodiscard]] float lit_level();
  bool mark_all(const Kind& kind);
  bool mark_shadows(const Strip& strip, const Kind& kind);
  void mark(const Strip& strip, std::ptrdiff_t first, std::ptrdiff_t end, std::ptrdiff_t spread);
  void spare_aperture(std::size_t row, float lit);

  std::size_t rows_;
  std::size_t columns_;
  std::array<bool, 2> is_outer_;  ///< Whether the mesh ends at the left, and at the right.
  RowBuffer<float> light_;
  RowBuffer<std::uint8_t> shaded_;
  std::vector<float> sample_;
  std::vector<std::uint8_t> has_dim_pixels_;  ///< For each column.
};

}  // namespace abeld
