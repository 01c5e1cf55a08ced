#pragma once

#include <cstdint>
#include <span>

#include "pipeline/rays/noise/dirt/stencil.hpp"

namespace abeld {

/// Takes off what stands out on one side of the axis alone: hot and blinking pixels, cosmic rays
/// and dust. The other side then stands in. A feature of the flame is on both sides, and stays.
///
/// A spot shows in the odd part. It is in the even part too, with the same sign if it is on the
/// right and the opposite one if it is on the left, and which of those fits tells its side.
class Spots {
 public:
  Spots(std::size_t most_rows, std::size_t nodes);

  /// Adds each to the count of its first row.
  void take_off(const FoldedFrame& frame, std::span<std::uint32_t> counts);

 private:
  /// Standard deviations, outliers aside: of the odd part, and of its bumps.
  struct Levels {
    float odd;
    float bump;
  };

  /// In standard deviations.
  struct Range {
    float least;
    float most;
  };

  /// Whether any node of the row may be a seed.
  [[nodiscard]] static bool may_have_seed(const FoldedFrame& frame, int row, Levels levels);
  [[nodiscard]] static bool is_seed(const FoldedFrame& frame, Point at, Levels levels);
  /// Fills in `spot_` with the nodes about the seed that stand out, and those beside them.
  void grow(const FoldedFrame& frame, Point seed, float level);
  void add_neighbours(const FoldedFrame& frame, std::size_t first, std::size_t end, float level,
                      Range taken);
  [[nodiscard]] bool is_small(const FoldedFrame& frame) const;
  /// 1 for the right, -1 for the left, and 0 if the even part has no such spot.
  [[nodiscard]] float side_of_spot(const FoldedFrame& frame) const;
  bool mend(const FoldedFrame& frame, Levels levels);

  std::size_t nodes_;
  std::vector<std::uint8_t> visited_;
  std::vector<Point> spot_;
  std::size_t core_ = 0;       ///< The first so many of `spot_` stand out.
  std::size_t rim_ = 0;        ///< From here on they are its outermost ring.
  std::vector<float> excess_;  ///< For each: the odd part over its background.
};

}  // namespace abeld
