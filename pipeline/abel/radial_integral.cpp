#include "pipeline/abel/radial_integral.hpp"

#include <algorithm>
#include <numbers>

namespace abeld {

// Two of Gauss's points integrate a cubic exactly.
RadialIntegral::RadialIntegral(std::span<const double> radii)
    : points_(std::min<std::size_t>(radii.size(), 4)), rings_(radii.size()) {
  using std::numbers::pi;
  rings_[0].weights[0] = pi * radii[0] * radii[0];
  for (std::size_t i = 1; i < radii.size(); ++i) {
    Ring& ring = rings_[i];
    ring.first = std::min(std::max<std::size_t>(i, 2) - 2, radii.size() - points_);
    const std::span r = radii.subspan(ring.first, points_);
    const double width = radii[i] - radii[i - 1];
    for (const double side : {-1, 1}) {
      const double x = radii[i] - width * (1 + side * std::numbers::inv_sqrt3) / 2;
      for (std::size_t a = 0; a < points_; ++a) {
        double weight = pi * width * r[a];
        for (std::size_t b = 0; b < points_; ++b) weight *= b == a ? 1 : (x - r[b]) / (r[a] - r[b]);
        ring.weights[a] += weight;
      }
    }
  }
}

}  // namespace abeld
