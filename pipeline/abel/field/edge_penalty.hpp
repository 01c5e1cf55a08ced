#pragma once

#include "pipeline/abel/field/grid.hpp"

namespace abeld {

/// A penalty on the bends of k, (k_rr, k_rz, k_zz), that follows the flame's own edges:
///
///     strength times the sum, over the points of the grid, of area g(r) b' C^-1 b.
///
/// b holds the three bends at a point, and C their covariance nearby in an earlier estimate. That
/// smooths along an edge and not across it, and hardest where there is nothing to keep. g rises
/// slowly with the radius. A single profile has no direction to follow, and does better with its
/// third derivative for b.
class EdgePenalty {
 public:
  /// The grid must outlive this.
  EdgePenalty(const Grid& grid, std::size_t most_rows, std::size_t most_columns,
              std::size_t workers);

  /// Finds C from the estimate `k`. `detail` is the share of the frame's coefficients that stand
  /// out of the noise.
  void learn(GridImage& k, double detail, Team team);

  /// Half the gradient by k of `factor` times the penalty. Both calls write only to k's margins.
  void push(GridImage& k, float factor, Rows<float> forces, Team team);

  /// The penalty on a wave of unit amplitude, for an area of 1, under typical weights.
  [[nodiscard]] float typical(float radial_frequency, float vertical_frequency) const {
    const float r = radial_frequency * radial_frequency;
    const float z = vertical_frequency * vertical_frequency;
    return strength_ * (typical_[0] * r * r * (is_profile_ ? r : 1) + typical_[1] * r * z +
                        typical_[2] * z * z);
  }

 private:
  enum Weight : std::uint8_t { rr_rr, rz_rz, zz_zz, rr_rz, rr_zz, rz_zz, weight_count };
  /// For each column: the weights of k at -1 to +2 columns in k_rr, the same as the transpose needs
  /// them, the factor in k_rz, that of all weights, and room for a sum.
  enum Line : std::uint8_t {
    taps = 0,
    transposed_taps = 4,
    mixed = 8,
    radial_factor,
    sums,
    line_count
  };

  void lay_out_stencils();
  void find_bends(Rows<float> k, std::size_t row);
  void find_covariances(Rows<float> k, Team team);
  std::span<const float> column_sums(Rows<float> image, bool squared);
  std::array<float, 3> find_scales();
  void lay_out_radial_factor(Rows<float> k);
  void find_typical_weights();
  void invert_covariances(std::size_t row, const std::array<float, 3>& scales);
  void weigh_bends(std::size_t row, float strength);
  void gather_forces(std::size_t row, float* out);
  Rows<float> bend(std::size_t which) { return bends_[which].rows().from(2); }

  const Grid& grid_;
  bool is_profile_ = false;
  float strength_ = 1;
  std::array<float, 3> typical_{};
  FloatRows lines_;
  std::array<FloatRows, 3> bends_;  ///< Scratch, with rows of zeros above and below.
  std::array<FloatRows, weight_count>
      weights_;  ///< area g C^-1, which `learn` makes from C in place.
  std::vector<Blur> blurs_;
};

}  // namespace abeld
