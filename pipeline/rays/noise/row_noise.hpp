#pragma once

#include "pipeline/abel/precomputed.hpp"
#include "pipeline/rays/axis/folding.hpp"
#include "pipeline/rays/noise/frame_noise.hpp"
#include "pipeline/rays/options.hpp"
#include "pipeline/rays/pixels/ray_reader.hpp"

namespace abeld {

/// The memory behind one row's RowNoise.
template <class T>
struct NoiseRow {
  enum Part : std::uint8_t {
    variance,
    covariance,
    seen,
    adjusted_variance,
    adjusted_covariance,
    parts
  };

  explicit NoiseRow(std::size_t nodes) : values(parts, nodes) {}

  RowBuffer<T> values;
  RowNoise<T> folded;
  OuterCorrelations outer;
  /// The axis for which `folded` was made, if the next row in this place can reuse it.
  std::optional<Cut> cut;
};

/// Works out the noise of each folded row, from whichever source the plan names. Each thread needs
/// its own.
template <class T>
class RowNoiseFinder {
 public:
  /// `solver_finds_scale` leaves RowNoise::scale empty where only the row itself can give it.
  RowNoiseFinder(const PipelineSettings& settings, const RayOptions& options, const Mesh& mesh,
                 bool solver_finds_scale, Precomputed& precomputed);

  /// Before the rays are folded, since that may bridge bad ones.
  void fold(RayReader<T>& reader, const RayFolding<T>& folding, const Cut& cut,
            NoiseRow<T>& row) const;

  /// After: `q` is on the mesh, with its first `opaque` nodes filled in. `half_difference` is that
  /// of the sides.
  RowNoise<T> find(const NoiseEstimate& estimate, const T* q, std::size_t opaque,
                   std::span<const T> half_difference, NoiseRow<T>& row);

 private:
  RowNoise<T> adjust(const VarianceCurve& curve, const Correlations& columns, const T* q,
                     NoiseRow<T>& row) const;

  std::size_t nodes_;
  bool smooths_;
  bool has_spectrum_;
  bool wants_outer_;
  bool solver_finds_scale_;
  std::optional<double> given_scale_;
  const NoiseGauge* gauge_ = nullptr;
  std::vector<double> gauge_scratch_;
};

extern template class RowNoiseFinder<float>;
extern template class RowNoiseFinder<double>;

}  // namespace abeld
