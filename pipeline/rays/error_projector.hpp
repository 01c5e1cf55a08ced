#pragma once

#include "pipeline/rays/axis/folding.hpp"
#include "pipeline/rays/pixels/ray_reader.hpp"

namespace abeld {

/// Takes an ErrorPattern from pixels to the mesh, to first order. Each thread needs its own.
template <class T>
class ErrorProjector {
 public:
  /// One profile's projections on the mesh. `radiance` is null unless the temperature is wanted.
  struct Measured {
    const T* q;
    const T* radiance;
    double offset;  ///< What was taken off q as drift.
  };

  /// Everything passed by reference must outlive this.
  ErrorProjector(const RayOptions& options, const RayGeometry& geometry, const PixelMaps<T>& maps);

  /// Writes the error of q, and with a radiance that of radiance exp(q / 2). The rows are padded.
  void project(const ErrorPattern& pattern, std::size_t profile, const Cut& cut,
               const Measured& measured, T* of_q, T* of_light);

 private:
  using Factors = const T* (PixelMaps<T>::*)(std::size_t row) const;

  /// Folds the mean of (plus - minus) times the factors, over a profile's good pixels.
  void fold(std::span<const float> plus, std::span<const float> minus, Factors factors,
            std::size_t profile, const Cut& cut, T* out);
  void load(std::span<const float> image, std::size_t row, T* out) const;

  enum Buffer : std::uint8_t { added, taken, sum, count, growth, buffers };

  const RayGeometry& geometry_;
  const PixelMaps<T>& maps_;
  bool logarithmic_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  RayFolding<T> folding_;
  RayRow<T> rays_;
  RowBuffer<T> rows_;
};

extern template class ErrorProjector<float>;
extern template class ErrorProjector<double>;

}  // namespace abeld
