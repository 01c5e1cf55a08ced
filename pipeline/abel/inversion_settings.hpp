#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace abeld {

enum class Method : std::uint8_t { quadrature, refined, derivative, spline };
enum class Regularization : std::uint8_t { none, tikhonov, smooth, field, adaptive };

/// How the strength of the regularisation is found.
enum class AlphaRule : std::uint8_t { automatic, discrepancy, fixed };

/// The outermost ray has no length inside the mesh, so k there has to be supplied.
enum class OuterNode : std::uint8_t { extrapolate, zero, repeat };

/// Defines the map from q to k on a given mesh.
struct InversionSettings {
  Method method = Method::quadrature;
  OuterNode outer_node = OuterNode::extrapolate;
  Regularization regularization = Regularization::none;
  AlphaRule alpha_rule = AlphaRule::automatic;
  double alpha = 0;             ///< Used with AlphaRule::fixed.
  std::optional<double> delta;  ///< The wanted |A k - q/2|; without it, it follows from the noise.
  bool non_negative = false;    ///< Constrains the fit to k >= 0.
  /// For a line array in a Pipeline: smooths over time, and gives each result this many frames
  /// late.
  std::optional<std::size_t> lag;

  /// True when the smoothing is chosen anew for each profile or frame, which makes the map
  /// non-linear.
  [[nodiscard]] bool chooses_smoothing() const {
    return regularization != Regularization::none && alpha_rule != AlphaRule::fixed;
  }
  /// Another name for `chooses_smoothing`. It does not mean Regularization::adaptive.
  [[nodiscard]] bool adaptive() const { return chooses_smoothing(); }
};

}  // namespace abeld
