#pragma once

#include <optional>

#include "pipeline/abel/field/edge_penalty.hpp"
#include "pipeline/abel/field/ray_weights.hpp"

namespace abeld {

/// Solves what a gain for each coefficient cannot: a penalty that follows edges, a weight for each
/// ray, and k >= 0. It uses conjugate gradients on the coefficients in the filter's band, starting
/// from the filter's estimate, with gains like the filter's as the preconditioner.
class Refiner {
 public:
  struct Options {
    bool follows_edges;
    bool non_negative;
  };

  /// Everything passed by reference must outlive this.
  Refiner(const RadialModes& modes, FieldFilter& filter, Grid& grid, Options options,
          std::size_t most_rows, std::size_t workers);

  /// Improves `x`, the filter's estimate for the frame `q`. The grid is laid out for the filter,
  /// and so are the weights, if there are any.
  void refine(Rows<const float> q, RayWeights* weights, Rows<float> x, Team team);

  // These keep the penalty that `refine` ended with, and leave out the constraint.

  /// For another frame, whose coefficients are `y`.
  void refine_alike(Rows<const float> q, Rows<const float> y, Rows<float> x, Team team);
  /// What a frame of noise alone would give. The same seed gives the same noise.
  void respond_to_noise(std::uint32_t seed, Rows<float> x, Team team);
  /// Moves `x` to where it would be with a far weaker penalty on edges.
  void relax(Rows<const float> q, Rows<float> x, Team team);

 private:
  void prepare();
  /// Conjugate gradients, from `x` and its residual.
  void iterate(Rows<float> x, int steps, Team team);
  void find_residual(Rows<const float> q, Rows<const float> y, Rows<const float> x, Rows<float> r,
                     Team team);
  void solve(Rows<const float> q, Rows<const float> y, Rows<float> x, int steps, Team team);
  /// out = the penalties' matrix times x.
  void penalise(Rows<const float> x, Rows<float> out, Team team);
  void constrain(Rows<const float> q, Rows<float> x, Team team);
  Rows<float> on_grid() { return on_grid_.rows().from(1); }

  const RadialModes& modes_;
  FieldFilter& filter_;
  Grid& grid_;
  Options options_;
  RayWeights* weights_ = nullptr;
  std::optional<EdgePenalty> edges_;
  bool knows_edges_ = false;
  float stiffness_ = 0;  ///< Of the springs that hold k up; 0 while the constraint is off.
  float held_share_ = 0;

  // For each coefficient.
  FloatRows data_precision_;
  FloatRows prior_precision_;
  FloatRows preconditioner_;
  FloatRows residual_;
  FloatRows direction_;
  FloatRows pushed_;
  FloatRows weighed_;
  FloatRows start_;
  FloatRows first_residual_;
  // For each point of the grid.
  FloatRows on_grid_;
  FloatRows forces_;
  FloatRows multipliers_;
  FloatRows held_;  ///< 1 where a spring acts.
};

}  // namespace abeld
