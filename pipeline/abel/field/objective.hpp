#pragma once

#include "pipeline/abel/field/edge_penalty.hpp"
#include "pipeline/abel/field/ray_weights.hpp"
#include "pipeline/abel/field/springs.hpp"

namespace abeld {

/// A frame of q, and its coefficients y in the filter's band. With weights only `q` is read, and
/// without them only `y`.
struct FrameData {
  Rows<const float> q;
  Rows<const float> y;
};

/// What the whole-frame solvers minimise, over the coefficients x in the filter's band:
///
///     J(x) = misfit + prior + edges + springs
///
///     misfit   sum of p (y - x)^2 over the coefficients, or with weights
///              p0 times the sum of w (q - the projection of x)^2 over the rays
///     prior    share times the sum of p x^2 / s, with p0 for p if there are weights
///     edges    see EdgePenalty
///     springs  see Springs
///
/// The filter gives each coefficient its p, one over its noise's variance, and its s, the prior's
/// variance over the noise's. Weights w cannot be combined with a spectrum of the noise. So with
/// them the misfit takes the noise as white, at the precision p0 of the smoothest coefficients,
/// and s alone allows for its colour. The prior's share is 1 unless there are edges.
///
/// Where the rays climb, the misfit has HeightModel::see of x in place of x.
///
/// J is x'Hx - 2 b'x and a constant. With level rays and none of the Terms, H is diagonal and the
/// minimum is FieldFilter::apply.
class Objective {
 public:
  /// The optional terms. Each is left out if it is null, and must be laid out for the filter if
  /// not.
  struct Terms {
    RayWeights* weights = nullptr;
    EdgePenalty* edges = nullptr;
    float edge_factor = 1;  ///< On the strength that the edges have learnt.
    const Springs* springs = nullptr;
  };

  /// Everything passed by reference must outlive this. Without `on_grid`, there can be no edges and
  /// no springs.
  Objective(const RadialModes& modes, FieldFilter& filter, const Grid& grid, std::size_t most_rows,
            bool on_grid);

  /// Call it again whenever the filter or a term has changed.
  void set(const Terms& terms);
  [[nodiscard]] const Terms& terms() const { return terms_; }

  /// out = b - H x, which is minus half the gradient of J.
  void residual(const FrameData& data, Rows<const float> x, Rows<float> out, Team team);
  /// out = H x. With weights it is only near that, since it uses RayWeights::weigh.
  void multiply(Rows<const float> x, Rows<float> out, Team team);
  /// out = b for a frame of noise alone, made of draws with a variance of 1.
  void noise_residual(const std::function<float()>& draw, Rows<float> out, Team team);
  /// The coefficients of the q that x gives. They last until the next call of any function here.
  Rows<const float> seen(Rows<const float> x, Team team);
  /// The inverse of H's diagonal, as it would be if all terms were even over the frame.
  [[nodiscard]] Rows<const float> preconditioner() const { return preconditioner_.rows(); }

 private:
  /// out = H x without the misfit's part.
  void penalise(Rows<const float> x, Rows<float> out, Team team);
  /// The transpose of `seen`, in place.
  void look_back(Rows<float> values, Team team);

  const RadialModes& modes_;
  FieldFilter& filter_;
  const Grid& grid_;
  Terms terms_;
  FloatRows data_precision_;   ///< p or p0.
  FloatRows prior_precision_;  ///< The factor of x^2 in the prior.
  FloatRows preconditioner_;
  // Scratch: one array of coefficients, and two on the grid.
  FloatRows part_;
  GridImage k_;
  FloatRows forces_;
  // More arrays of coefficients, for rays that climb.
  FloatRows seen_;
  HeightModel::Scratch climb_scratch_;
};

}  // namespace abeld
