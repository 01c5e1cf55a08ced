#pragma once

#include "pipeline/abel/resampler.hpp"
#include "pipeline/rays/axis/folding.hpp"
#include "pipeline/rays/faults/diagnostics.hpp"
#include "pipeline/rays/projection_rows.hpp"

namespace abeld {

/// Takes profiles from rays to projections on the mesh. Each thread needs its own.
template <class T>
class Projector {
 public:
  /// Everything passed by reference must outlive this.
  Projector(const PipelineSettings& settings, const RayOptions& options,
            const RayGeometry& geometry, bool solver_finds_noise, Precomputed& precomputed);

  /// Fills in one row of `rows`. `measured`, unless it is null, gets q with its wide gaps left NaN.
  void project(RayReader<T>& reader, const Cut& cut, const NoiseEstimate& noise,
               std::size_t profile, RayRows<T>& rows, std::size_t row, T* measured,
               RaySummary& summary);

  /// The q that `project` has just made, before any resampling.
  [[nodiscard]] const T* folded_q(const RayRows<T>& rows, std::size_t row) const {
    return resampler_ != nullptr ? unsmoothed_[0] : rows.q.values[row];
  }

 private:
  /// Of the last fold.
  void keep_sides(ProjectionRows<T>& rows, std::size_t row) const;
  /// From `unsmoothed_` to `out`. Returns how many nodes of the new mesh are opaque.
  std::size_t resample(std::size_t opaque, T* out, T* measured);

  const RayGeometry& geometry_;
  RayOptions options_;
  RowKernels<T> kernels_;
  RayFolding<T> folding_;
  RowNoiseFinder<T> noise_;
  const Resampler<T>* resampler_ = nullptr;
  bool from_slopes_;
  RowBuffer<T> unsmoothed_;
  RowBuffer<T> smoothed_;
  AlignedVector<T> resampler_scratch_;
};

extern template class Projector<float>;
extern template class Projector<double>;

}  // namespace abeld
