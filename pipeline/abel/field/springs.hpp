#pragma once

#include "pipeline/abel/field/grid.hpp"

namespace abeld {

/// The term that keeps k >= 0 on the grid, by the method of multipliers:
///
///     the sum, over the points that are held, of area (stiffness k^2 - 2 force k).
///
/// A spring holds k up where it would be negative. After each fit, what the spring had to bear is
/// added to a standing force, until the springs bear nothing.
class Springs {
 public:
  /// The grid must outlive this.
  Springs(const Grid& grid, std::size_t most_rows, std::size_t most_columns);

  /// Starts afresh: holds the points where `k` is negative, with no standing force.
  void attach(Rows<const float> k, float stiffness);
  /// After a fit that gave `k`: moves the springs' load to the standing forces, and decides anew
  /// which points are held.
  void shift_load(Rows<const float> k);
  [[nodiscard]] bool hold_any() const { return held_count_ > 0; }

  // Half the term's gradient by k is the first of these less the second.
  void add_push(Rows<const float> k, Rows<float> forces) const;
  void standing_forces(Rows<float> forces) const;

  /// For the preconditioner: the stiffness that a wave over the whole grid meets.
  [[nodiscard]] float typical() const;

 private:
  [[nodiscard]] Band points() const { return {grid_.rows(), grid_.columns()}; }
  void choose_held(Rows<const float> k);

  const Grid& grid_;
  float stiffness_ = 0;
  double held_count_ = 0;
  FloatRows standing_;
  FloatRows held_;  ///< 1 where a spring acts, and 0 elsewhere.
};

}  // namespace abeld
