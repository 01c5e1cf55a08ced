#pragma once

#include "pipeline/measures/flame_mask.hpp"

namespace abeld {

/// Finds how far a plane's values reach above a level, in rows or in nodes.
class ExtentFinder {
 public:
  enum class Towards : std::uint8_t { last_node, first_row, last_row };

  /// Where the values fall through the level for the last time. If they are still above it at the
  /// end of the plane, or where they become NaN, that is the place, and `is_cut` is set.
  struct Extent {
    Estimate place;
    bool is_cut = false;
  };

  ExtentFinder(std::size_t rows, std::size_t nodes)
      : outline_(rows, nodes),
        places_(std::max(rows, nodes)),
        bars_(places_.size()),
        peaks_(places_.size(), places_.size()) {}

  /// Comes before `find`, with the same plane and level.
  template <class T>
  void trace(const Landscape<T>& plane, double level, std::span<const double> radii) {
    outline_.trace(plane, level, radii);
  }

  template <class T>
  Extent find(const Landscape<T>& plane, Estimate level, Towards towards);

 private:
  FlameMask outline_;
  std::vector<double> places_;  ///< For each line in that direction, like the next.
  std::vector<double> bars_;
  PeakFinder peaks_;
};

}  // namespace abeld
