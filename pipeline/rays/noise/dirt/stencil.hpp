#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>

#include "pipeline/base/robust.hpp"
#include "pipeline/rays/noise/folded_frame.hpp"

namespace abeld {

/// A place in a folded frame, or a step between two.
struct Point {
  int row;
  int node;

  Point operator+(Point other) const { return {row + other.row, node + other.node}; }
  Point operator*(int factor) const { return {row * factor, node * factor}; }
};

inline constexpr std::array<Point, 4> four_directions{{{1, 0}, {0, 1}, {1, 1}, {1, -1}}};

/// Reads one part of a frame anywhere: mirrored across the axis, and at the other borders too.
class Stencil {
 public:
  static Stencil of_even(const FoldedFrame& frame) { return {frame, frame.even, 1}; }
  static Stencil of_odd(const FoldedFrame& frame) { return {frame, frame.odd, -1}; }

  [[nodiscard]] bool contains(Point at) const {
    return at.row >= 0 && at.row <= last_.row && at.node >= 0 && at.node <= last_.node;
  }

  /// The place may be outside by less than the frame's size.
  float operator()(Point at) const {
    const auto mirror = [](int i, int last) { return last - std::abs(last - std::abs(i)); };
    const float value = values_[mirror(at.row, last_.row)][mirror(at.node, last_.node)];
    return at.node < 0 ? parity_ * value : value;
  }

  /// The mean of the two values that are a step to either side.
  [[nodiscard]] float beside(Point at, Point step) const {
    return ((*this)(at + step) + (*this)(at + step * -1)) / 2;
  }
  /// How far the value stands above those two. An even slope does not count.
  [[nodiscard]] float bump(Point at, Point step) const { return (*this)(at)-beside(at, step); }

 private:
  Stencil(const FoldedFrame& frame, Rows<const float> values, float parity)
      : values_(values),
        last_{static_cast<int>(frame.rows) - 1, static_cast<int>(frame.nodes) - 1},
        parity_(parity) {}

  Rows<const float> values_;
  Point last_;
  float parity_;
};

/// The standard deviation of value(at) over the nodes where `where` is not 0, outliers aside.
float usual_level(const FoldedFrame& frame, Rows<const float> where, const auto& value) {
  std::array<double, 1024> sample;
  std::size_t count = 0;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    // Steps by the golden ratio fall in with no pattern of the frame's.
    const Point at{static_cast<int>(frame.rows * i / sample.size()),
                   static_cast<int>(frame.nodes * (i * 40503 % 65536) / 65536)};
    if (where[at.row][at.node] > 0) sample[count++] = std::abs(value(at));
  }
  return count > 0 ? static_cast<float>(1.4826 * median({sample.data(), count})) : 0;
}

}  // namespace abeld
