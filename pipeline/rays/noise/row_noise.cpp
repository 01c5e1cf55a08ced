#include "pipeline/rays/noise/row_noise.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

constexpr Correlations no_correlations{};

template <class T>
RowNoiseFinder<T>::RowNoiseFinder(const PipelineSettings& settings, const RayOptions& options,
                                  const Mesh& mesh, bool solver_finds_scale,
                                  Precomputed& precomputed)
    : nodes_(mesh.size()),
      smooths_(settings.inversion.regularization != Regularization::none || settings.smoothing.p),
      has_spectrum_(options.whole_frame),
      wants_outer_(!smooths_ && options.noise != NoiseSource::unused),
      solver_finds_scale_(solver_finds_scale) {
  if (options.noise != NoiseSource::estimated) {
    given_scale_ = settings.noise.size() == 1 ? std::pow(settings.noise[0], 2) : 1;
    return;
  }
  gauge_ = &precomputed.get<NoiseGauge>(mesh);
  gauge_scratch_.resize(nodes_);
}

template <class T>
void RowNoiseFinder<T>::fold(RayReader<T>& reader, const RayFolding<T>& folding, const Cut& cut,
                             NoiseRow<T>& row) const {
  const bool ordinary = !reader.variance_changes() && folding.all_good(reader.q(), cut);
  if (ordinary && row.cut == cut) return;
  row.folded =
      folding.fold_noise(reader.q(), reader.variance(), cut, row.values[NoiseRow<T>::variance],
                         row.values[NoiseRow<T>::covariance], row.values[NoiseRow<T>::seen]);
  if (wants_outer_ && folding.outer_correlations(cut, row.folded.variance, row.outer))
    row.folded.outer = &row.outer;
  row.cut = ordinary ? std::optional(cut) : std::nullopt;
}

template <class T>
RowNoise<T> RowNoiseFinder<T>::find(const NoiseEstimate& estimate, const T* q, size_t opaque,
                                    std::span<const T> half_difference, NoiseRow<T>& row) {
  // For a whole frame, the correlations go into its spectrum.
  const Correlations& columns = has_spectrum_ ? no_correlations : estimate.between_columns;
  RowNoise<T> noise = estimate.curve.knots > 0 || columns[0] != 0
                          ? adjust(estimate.curve, columns, q, row)
                          : row.folded;
  noise.scale = given_scale_ ? given_scale_ : estimate.variance;
  if (noise.scale) return noise;

  const bool has_sides = half_difference.size() >= opaque + 32;
  if (solver_finds_scale_ && !has_sides) return noise;
  const double from_q = gauge_->scale(q, noise, opaque, gauge_scratch_.data());
  if (!solver_finds_scale_) noise.scale = from_q;
  if (!has_sides) return noise;
  // Thin shells pass for noise in q, but not in the difference of the sides. Sides that are equal
  // to the last digits were mirrored by the user.
  const double from_sides = gauge_->scale(half_difference.data(), noise, opaque,
                                          gauge_scratch_.data(), half_difference.size());
  if (from_sides < 0.4 * from_q && from_sides > 1e-8 * from_q) noise.scale = from_sides;
  return noise;
}

// RowNoise holds the covariance of neighbouring nodes only. Where the true one reaches further, a
// smoothing inversion needs above all the right spectrum at low frequencies, so that is matched.
template <class T>
RowNoise<T> RowNoiseFinder<T>::adjust(const VarianceCurve& curve, const Correlations& columns,
                                      const T* q, NoiseRow<T>& row) const {
  const RowNoise<T>& folded = row.folded;
  const double first = columns[0];
  const double second = columns[1];
  const double v = folded.mean_variance + 2 * first * folded.mean_covariance;
  const double c =
      std::min(v / 2, (1 + second) * folded.mean_covariance + first * folded.mean_variance);
  const double low = columns.density(0) * (folded.mean_variance + 2 * folded.mean_covariance);
  const double gain = smooths_ ? low / std::max(v + 2 * c, 0.05 * v) : 1;

  // The curve as a sum of ramps, which vectorises where a search would not.
  constexpr size_t ramps = VarianceCurve::most_knots - 1;
  std::array<T, ramps> start{};
  std::array<T, ramps> length{};
  std::array<T, ramps> slope{};
  for (size_t i = 0; i + 1 < curve.knots; ++i) {
    start[i] = static_cast<T>(curve.q[i]);
    length[i] = static_cast<T>(curve.q[i + 1] - curve.q[i]);
    slope[i] = static_cast<T>((curve.variance[i + 1] - curve.variance[i]) / length[i]);
  }
  if (const size_t last = curve.knots - 2; curve.knots > 1 && slope[last] > 0) length[last] *= 4;

  T* const variance = row.values[NoiseRow<T>::adjusted_variance];
  T* const covariance = row.values[NoiseRow<T>::adjusted_covariance];
  // A variance that followed the ray's own noise would bias any fit that it weighs. The smoothed q
  // borrows a row that is about to be written anyway, since a frame's rows overflow the cache.
  T* const level_of = covariance;
  const auto scale = static_cast<T>(1 / curve.unit);
  for (const size_t i : {size_t{0}, size_t{1}, nodes_ - 2, nodes_ - 1}) level_of[i] = q[i] * scale;
  for_each_index(std::max<size_t>(nodes_, 4) - 4, [q, level_of, fifth = T{0.2} * scale](size_t i) {
    level_of[i + 2] = (q[i] + q[i + 1] + q[i + 2] + q[i + 3] + q[i + 4]) * fifth;
  });
  const T sum = vectorized([=, n = nodes_, shape = folded.variance,
                            base = static_cast<T>(curve.knots > 0 ? curve.variance[0] : 1),
                            to_variance = static_cast<T>(gain * v / folded.mean_variance),
                            to_covariance = static_cast<T>(gain * c / folded.mean_variance)] {
    T total = 0;
#pragma omp simd reduction(+ : total)
    for (size_t i = 0; i < n; ++i) {
      T level = base;
#pragma GCC unroll 8
      for (size_t j = 0; j < ramps; ++j) {
        const T above = level_of[i] > start[j] ? level_of[i] - start[j] : 0;
        level += slope[j] * (above < length[j] ? above : length[j]);
      }
      level *= shape[i];
      variance[i] = to_variance * level;
      covariance[i] = to_covariance * level;
      total += level;
    }
    return total;
  });
  const double mean =
      gain * std::max<double>(sum, 1e-30) / static_cast<double>(nodes_) / folded.mean_variance;
  return {variance,
          covariance,
          mean * v,
          mean * c,
          std::nullopt,
          folded.seen,
          folded.rough_covariance,
          first == 0 ? folded.outer : nullptr};
}

template class RowNoiseFinder<float>;
template class RowNoiseFinder<double>;

}  // namespace abeld
