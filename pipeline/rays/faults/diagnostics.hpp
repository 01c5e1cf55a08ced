#pragma once

// Signs that a profile breaks the assumptions of the inversion.

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <span>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/base/row_kernels.hpp"

namespace abeld {

/// q at the outer end of a profile, or the sum of that over some profiles.
struct Edge {
  static constexpr std::size_t many_rows = 8;

  template <class T>
  static Edge of(const T* q, std::size_t n, double peak);
  Edge& operator+=(const Edge& other);

  /// Whether q fails to fall to 0, by more than its noise can explain. `margin` scales what noise
  /// is allowed: the worst of many rows needs more, and their sum less.
  [[nodiscard]] bool is_raised(double margin) const {
    return std::min(std::abs(mean), std::abs(last)) > least && std::abs(mean) > margin * allowed;
  }

  double mean = 0;  ///< Of the last few nodes.
  double last = 0;
  double least = 0;  ///< That matters.
  double allowed = 0;
};

/// Whether q still falls across the `flame_free` outermost of these values, which run from the
/// outside in. Taking their mean off, as drift, would otherwise hide a flame that is wider than the
/// field.
bool rim_slopes(std::span<const double> rim, std::size_t flame_free, std::size_t nodes,
                double peak);

/// The sum of some profiles, in a few blocks of nodes.
class Outline {
 public:
  template <class T>
  void add(const T* q, std::size_t n);
  Outline& operator+=(const Outline& other);

  /// flag::off_axis and, where q is an `absorption`, flag::negative.
  [[nodiscard]] std::uint32_t flags(const Mesh& mesh, bool absorption) const;

 private:
  static constexpr std::size_t most_blocks = 16;

  std::array<double, most_blocks> sums_{};
  double profiles_ = 0;
  double noise_ = 0;  ///< Of a node, summed over the profiles.
};

struct Asymmetry {
  double ratio;      ///< |right - left| / |right + left|.
  bool significant;  ///< It is not just noise, and there is something in view.
};

/// Empty unless both sides are seen.
inline std::optional<Asymmetry> asymmetry_of(const SideSums& sums) {
  if (sums.nodes < 3) return std::nullopt;
  if (!(sums.mean_squared > 0)) return Asymmetry{0, false};
  const bool in_view = sums.mean_squared > 1e-5 * sums.nodes;
  if (sums.nodes < 48) {  // Too few to tell noise from structure.
    return Asymmetry{
        std::sqrt(sums.difference_squared / sums.mean_squared),
        in_view && (sums.mean_squared > 4 * sums.difference_squared ||
                    (sums.nodes >= 12 && sums.difference_lagged > 0.7 * sums.difference_squared))};
  }
  return Asymmetry{
      std::sqrt(std::max(sums.difference_lagged, 0.0) / sums.mean_squared),
      in_view && sums.difference_lagged > 5 * sums.difference_squared / std::sqrt(sums.nodes)};
}

}  // namespace abeld
