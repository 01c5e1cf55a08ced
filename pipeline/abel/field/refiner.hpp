#pragma once

#include <optional>

#include "pipeline/abel/field/conjugate_gradients.hpp"
#include "pipeline/abel/field/objective.hpp"

namespace abeld {

/// Minimises the Objective where a gain for each coefficient cannot: with rays that climb, a weight
/// for each ray, a penalty that follows edges, or k >= 0. It decides which terms take part and in
/// what order, and learns the edges and the springs' forces between rounds of conjugate gradients.
///
/// The rounds are of a fixed length, which bounds a frame's time, so the last may end short of the
/// minimum. Each call returns how its last round ended.
class Refiner {
 public:
  struct Options {
    bool follows_edges;
    bool non_negative;
  };

  /// Everything passed by reference must outlive this.
  Refiner(const RadialModes& modes, FieldFilter& filter, const Grid& grid, Options options,
          std::size_t most_rows, std::size_t workers);

  /// Improves `x`, the filter's estimate for the frame. The grid is laid out for the filter if an
  /// option is on, and so are the weights, if there are any.
  Convergence refine(const FrameData& frame, RayWeights* weights, Rows<float> x, Team team);

  // These keep the weights and edges that `refine` ended with, and are for when a gain for each
  // coefficient will not do. They leave out the constraint.

  /// For another frame, from the filter's estimate for it.
  Convergence refine_alike(const FrameData& other, Rows<float> x, Team team);
  /// What a frame of noise alone would give. The same seed gives the same noise.
  Convergence respond_to_noise(std::uint32_t seed, Rows<float> x, Team team);
  /// Moves `x` to where it would be with a far weaker penalty on edges.
  Convergence relax(const FrameData& frame, Rows<float> x, Team team);

  /// See Objective::seen.
  Rows<const float> seen(Rows<const float> x, Team team) { return objective_.seen(x, team); }

 private:
  /// One round, from `x`.
  Convergence minimise(const FrameData& data, Rows<float> x, int steps, Team team);
  /// The same where `residual_` is that of `x` already.
  Convergence iterate(Rows<float> x, int steps, Team team);
  /// Returns nothing if k >= 0 already.
  std::optional<Convergence> constrain(const FrameData& frame, Objective::Terms terms,
                                       Rows<float> x, Team team);

  const RadialModes& modes_;
  const FieldFilter& filter_;
  const Grid& grid_;
  Objective objective_;
  std::optional<EdgePenalty> edges_;
  std::optional<Springs> springs_;

  // Scratch: five arrays of coefficients, and one on the grid.
  FloatRows residual_;
  FloatRows direction_;
  FloatRows product_;
  FloatRows start_;
  FloatRows first_residual_;
  GridImage k_;
};

}  // namespace abeld
