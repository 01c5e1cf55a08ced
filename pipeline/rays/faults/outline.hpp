#pragma once

#include <array>

#include "pipeline/abel/mesh.hpp"

namespace abeld {

/// The sum of some profiles, in a few blocks of nodes.
class Outline {
 public:
  /// What the mean profile looks like, beyond what its noise can explain.
  struct Signs {
    bool has_flame = false;    ///< It rises from its outer end, and hardly dips under it.
    bool dips = false;         ///< As an optical depth, it is too far under 0 and its outer end.
    bool avoids_axis = false;  ///< No k of one sign gives so little on the axis.
  };

  /// `slow_noise` is what a node's noise amounts to in a mean, if that is more than it shows.
  template <class T>
  void add(const T* q, std::size_t n, double slow_noise);
  Outline& operator+=(const Outline& other);

  [[nodiscard]] Signs signs(const Mesh& mesh) const;
  /// Whether it is smooth, and so far from its outer end about the axis that no noise or speck
  /// could be the cause.
  [[nodiscard]] bool is_plainly_a_flame(std::size_t nodes) const;

 private:
  static constexpr std::size_t most_blocks = 16;

  std::array<double, most_blocks> sums_{};
  double profiles_ = 0;
  double noise_ = 0;  ///< Of a node, summed over the profiles.
};

}  // namespace abeld
