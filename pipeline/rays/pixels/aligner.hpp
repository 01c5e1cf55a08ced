#pragma once

#include <optional>
#include <vector>

#include "pipeline/rays/pixels/grain.hpp"
#include "pipeline/rays/pixels/shift_fit.hpp"

namespace abeld {

struct Alignment {
  std::optional<Shift> shift;  ///< Empty unless one fits plainly better than none.
  bool has_failed = false;     ///< The shift is out of range, or the frame lacks the pattern.
};

/// Finds how far the pattern of the reference has moved in a frame.
///
/// If P is the logarithm of the pattern and d the shift, q has P(x) - P(x - d) added to it. What
/// stays with the sensor cancels in q, and so does not pull the shift towards 0. But the reference
/// holds both. So it is split into *marks*, which move, and *grain*, which may be the pixels' own
/// gains or a fine pattern in the light. Each frame shows how much of the grain has moved.
class Aligner {
 public:
  /// Shifts of up to this many pixels each way are in range.
  static constexpr double range = 4.5;

  Aligner(std::size_t rows, std::size_t columns);

  /// Where the caller puts the next picture, with NaN for bad pixels.
  float* input(std::size_t row) { return input_[static_cast<std::ptrdiff_t>(row)]; }
  /// The input is the logarithm of the reference.
  void take_reference();
  /// The input is q of a frame.
  Alignment match();
  /// What the shift adds to q in one row.
  void excess_depth(const Shift& shift, std::size_t row, float* out) const;

 private:
  void choose_tiles();
  /// The share of the grain that has moved by this shift.
  [[nodiscard]] double moving_grain(const Shift& shift) const;

  Pattern input_;
  Layers whole_;
  Layers band_;  ///< The same, at the scales that the fit uses.
  Pattern q_band_;
  std::array<Pattern, 2> scratch_;
  GrainFilter filter_;
  double grain_variance_ = 0;
  std::vector<Tile> marked_tiles_;  ///< Those with most of the marks, the strongest first.
  std::vector<Tile> even_tiles_;    ///< Some from all over.
  std::vector<Tile> usable_tiles_;  ///< Of the marked ones, in the frame at hand.
  ShiftFit fit_;
};

}  // namespace abeld
