#pragma once

// The basis of the whole-frame solvers: cosines along the height, times radial modes.

#include "pipeline/abel/field/band.hpp"
#include "pipeline/abel/field/products.hpp"
#include "pipeline/abel/forward_model.hpp"

namespace abeld {

/// Profiles of k that are orthogonal both in their roughness and in their projections, from the
/// smoothest on. Projections are orthonormal, so independent noise in q stays independent in the
/// modes. Lengths are in mean steps of the mesh.
struct RadialModes {
  explicit RadialModes(const ForwardModel& model);

  std::size_t nodes;
  std::size_t count;
  double step;
  std::vector<double> positions;
  std::vector<double> widths;        ///< Of the nodes, as weights in an integral.
  FloatRows analysis;                ///< Nodes by modes: takes q to coefficients.
  FloatRows projections;             ///< Modes by nodes: each mode's q.
  FloatRows shapes;                  ///< And its k.
  AlignedVector<float> gain;         ///< The integral of q^2 over that of k^2.
  AlignedVector<float> frequency;    ///< In radians a step.
  AlignedVector<float> correlation;  ///< Of neighbouring elements of the mode's q.
  /// Radial knots by modes: the share of the mode's q in the waves about each.
  FloatRows wave_shares;
};

/// The same with the RadialIntegral of each k for its shape.
struct IntegratedModes : RadialModes {
  explicit IntegratedModes(const RadialModes& modes);
};

/// The first vectors of the orthonormal DCT-II, one in each row.
class Cosines {
 public:
  /// The sines of the same frequencies, from 1 on, are orthonormal too.
  enum class Shift : std::uint8_t { none, to_sines };

  explicit Cosines(std::size_t most_samples, Shift shift = Shift::none)
      : shift_(shift), values_(most_samples, most_samples), wave_(4 * most_samples) {}

  /// Computes only what it does not have already. `factors`, if any, are one for each frequency,
  /// and must be the same in every call.
  Rows<const float> get(std::size_t samples, std::size_t frequencies,
                        const float* factors = nullptr);

 private:
  Shift shift_;
  FloatRows values_;
  std::vector<float> wave_;
  std::size_t samples_ = 0;
  std::size_t frequencies_ = 0;
};

/// The product of a vertical and a radial transform, in whichever order is cheaper.
struct SeparableTransform {
  /// out = vertical' x radial. `radial` is modes by columns.
  void synthesise(Rows<const float> x, Rows<const float> radial, Rows<float> out, Team team) const;
  /// x = vertical image radial. `radial` is columns by modes.
  void analyse(Rows<const float> image, Rows<const float> radial, Rows<float> x, Team team) const;

  Rows<const float> vertical;  ///< Frequencies by rows.
  std::size_t rows = 0;
  std::size_t columns = 0;
  Band band;
  Rows<float> scratch;  ///< As large as the image.

 private:
  [[nodiscard]] bool is_cheaper_by_modes() const;
};

}  // namespace abeld
