#pragma once

#include "pipeline/abel/inverter.hpp"
#include "pipeline/abel/resampler.hpp"
#include "pipeline/planes/temperature.hpp"
#include "pipeline/rays/folding.hpp"
#include "pipeline/rays/survey.hpp"

namespace abeld {

/// Everything that is precomputed for one mesh. Immutable; frames of any height share it.
template <class T>
struct Operators {
  Operators(const PipelineSettings& settings, const RayGeometry& geometry);
  Operators(const Operators&) = delete;
  Operators& operator=(const Operators&) = delete;

  Mesh mesh;
  NoiseGauge gauge;
  Inverter<T> inverter;
  std::optional<Resampler<T>> resampler;
  std::optional<TemperatureSolver<T>> temperature;
};

/// What a tile adds to its result's header.
struct TileSummary {
  std::uint32_t flags = 0;
  SideSums sides;
  double log_alpha = 0;
  double noise_scale = 0;
};

/// Takes up to `tile_rows` profiles from pixels to the result's planes, through buffers small
/// enough to stay in the cache. Each thread has its own.
template <class T>
class TileChain {
 public:
  /// The arguments must outlive this.
  TileChain(const PipelineSettings& settings, const RayGeometry& geometry, const PixelMaps<T>& maps,
            const Operators<T>& operators);

  /// `result` is the start of all planes.
  TileSummary run(const Exposure& exposure, const Survey& survey, std::size_t tile, T* result);

  RayReader<T>& reader() { return reader_; }

 private:
  /// Where a profile of a plane goes; null if the plane is not wanted.
  [[nodiscard]] T* place(Plane plane, std::size_t profile) const;
  void find_noise(std::size_t row, double axis);
  void fold_row(std::size_t row, std::size_t profile, double axis, TileSummary& summary);
  void resample_row(std::size_t row, std::size_t profile);
  void finish_row(std::size_t row, std::size_t profile, const T* k, TileSummary& summary);

  const PipelineSettings& settings_;
  const RayGeometry& geometry_;
  const Operators<T>& operators_;
  RowKernels<T> kernels_;
  RayReader<T> reader_;
  RayFolding<T> folding_;
  bool needs_noise_;
  std::optional<double> given_scale_;
  T soot_per_k_;
  std::array<std::optional<std::size_t>, 7> plane_offsets_;

  T* result_ = nullptr;
  RowBuffer<T> q_;
  RowBuffer<T> resampled_;
  RowBuffer<T> k_;
  RowBuffer<T> radiance_;
  RowBuffer<T> variance_;
  RowBuffer<T> covariance_;
  std::array<RowNoise<T>, tile_rows> noise_{};
  /// The axis for which a row's noise was last folded, if the next row there can reuse it.
  std::array<std::optional<double>, tile_rows> noise_axis_{};
  std::array<Fit, tile_rows> fits_{};
  std::array<std::size_t, tile_rows> opaque_{};
  std::array<std::size_t, tile_rows> opaque_radiance_{};
  std::vector<double> gauge_scratch_;
  AlignedVector<T> resampler_scratch_;
  typename Inverter<T>::Workspace inverter_work_;
  typename TemperatureSolver<T>::Workspace temperature_work_;
};

/// Whether results use a noise level that is estimated from each profile.
bool estimates_noise(const PipelineSettings& settings);

extern template struct Operators<float>;
extern template struct Operators<double>;
extern template class TileChain<float>;
extern template class TileChain<double>;

}  // namespace abeld
