#pragma once

#include "pipeline/abel/field/refiner.hpp"

namespace abeld {

/// The whole-frame inversion, in float32 and in units of the caller's choosing: k comes out per
/// mean step of the mesh. After `solve`, the other calls speak of that frame.
class FieldInversion {
 public:
  /// The modes must outlive this.
  FieldInversion(const RadialModes& modes, Refiner::Options options, std::size_t most_rows,
                 std::size_t workers);
  FieldInversion(const FieldInversion&) = delete;
  FieldInversion& operator=(const FieldInversion&) = delete;

  /// For the caller to fill in.
  Rows<float> q() { return q_.rows(); }
  Rows<float> other() { return image_.rows(); }

  /// The variance of each ray of a row, over the mean of the frame; 0 for a bad ray.
  using Variances = std::function<void(std::size_t row, float* out)>;

  /// The results of these last until the next call. `correlation` is that of neighbouring nodes.
  Rows<const float> solve(std::size_t rows, double correlation, const FrameNoise& frame,
                          const Variances& variances, Team team);
  /// Smooths `other` just as the frame was smoothed.
  Rows<const float> solve_other(Team team);
  /// The variance of k: that of the noise, and if asked that of the smoothing's bias too.
  Rows<const float> variance(const Variances& variances, bool with_bias, Team team);

  /// The noise's variance at each node, in the middle of the frame, as if the filter alone were
  /// used.
  const float* typical_variance();
  [[nodiscard]] double noise_factor() const { return filter_.noise_factor(); }

 private:
  struct Cap {
    float variance;
    float mean;  ///< Of the good rays' variances under it.
  };

  bool needs_weights(std::size_t rows, const Variances& variances);
  void steady_variances(std::size_t rows, const Variances& variances, Team team);
  Cap find_cap(std::size_t rows);
  void fit_with_weights(std::size_t rows, const EvenNoise& noise, const Variances& variances,
                        Team team);
  void lay_out_grid();
  void relative_noise(const Variances& variances);
  void sampled_noise(Team team);
  void add_bias(Team team);

  const RadialModes& modes_;
  Refiner::Options options_;
  FieldFilter filter_;
  Grid grid_;
  RayWeights weights_;
  Refiner refiner_;
  Blur blur_;
  bool weighted_ = false;
  bool has_grid_ = false;
  FloatRows q_;
  FloatRows image_;
  FloatRows x_;
  FloatRows other_x_;
  FloatRows other_y_;
  FloatRows probe_;   ///< On the grid, like the next.
  FloatRows spread_;  ///< The variance of k over `profile_`.
  AlignedVector<float> node_variance_;
  AlignedVector<float> profile_;
  AlignedVector<float> ends_;
  AlignedVector<float> line_;
};

}  // namespace abeld
