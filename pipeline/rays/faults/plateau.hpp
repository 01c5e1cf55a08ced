#pragma once

// Signs of saturation whose level differs a little from pixel to pixel, as it does after a gain
// correction or video coding. The pixels then pile up at no one value.

#include <cstddef>

#include "pipeline/base/robust.hpp"

namespace abeld {

/// Looks for a hill that has been cut off: a level, noisy top that its flanks meet at an angle. The
/// flat top of a flame has round shoulders, and an even background is no hill.
class CutHill {
 public:
  /// Takes the magnitudes of a row that reaches the top of the picture. They may be NaN.
  template <class T>
  void add(const T* row, std::size_t n);
  [[nodiscard]] bool is_found() const;
  /// Whether some row is a hill with a level top, whatever its shoulders.
  [[nodiscard]] bool has_level_top() const { return has_level_top_; }

 private:
  double rows_ = 0;
  std::ptrdiff_t pixels_ = 0;  ///< In the tops that count.
  bool has_level_top_ = false;
  // Of each flank: its fall over the second stretch from the top, over that in the first.
  Mean steepening_;
  Mean squares_;
  Mean level_;  ///< Of each row's top, like the next two.
  Mean squared_level_;
  Mean noise_;
};

/// Looks for bright pixels that read just what they did in the reference, although dimmer ones have
/// noise. Each is then full in both.
class FullPixels {
 public:
  /// Takes a row's counts, its dark level and the inverse of I0. `top` is the picture's.
  template <class T>
  void add(const T* row, const T* dark, const T* inverse_source, std::size_t n, T top);
  [[nodiscard]] bool is_found() const;

 private:
  double bright_ = 0;
  double full_ = 0;
  double dimmer_ = 0;
  double noisy_ = 0;
};

}  // namespace abeld
