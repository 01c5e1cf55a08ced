#pragma once

#include <optional>

namespace abeld {

/// Relates a camera's time stamps to our clock, to tell how late a frame already is on arrival.
///
/// A frame's delay is its arrival less its stamp, which includes an unknown offset between the
/// clocks. The least recent delay is taken as that of a frame on time. Stamps can be anything, so
/// they are trusted only once they have kept pace with arrival, and no longer when they stop doing
/// so.
class CameraClock {
 public:
  /// A delay that rises by `jump_s` from one frame to the next is a jump.
  explicit CameraClock(double jump_s) : jump_s_(jump_s) {}

  /// Returns true at a jump. Either frames were held up, or the camera paused and its clock with
  /// it. The late frame is taken as on time; if they were held up, those right behind it show that.
  bool observe(double stamp_s, double arrival_s);
  /// There was nothing more to receive, so lateness cannot be building up behind us.
  void note_caught_up() { caught_up_ = true; }

  /// When a frame with this stamp would have arrived on time; empty if stamps are not trusted.
  [[nodiscard]] std::optional<double> due_s(double stamp_s) const;

 private:
  struct Sample {
    double stamp_s;
    double arrival_s;
    [[nodiscard]] double delay_s() const { return arrival_s - stamp_s; }
  };

  void close_window(const Sample& last);

  double jump_s_;
  std::optional<Sample> previous_;
  double first_stamp_s_ = 0;
  Sample window_start_{};
  double window_least_s_ = 0;
  bool caught_up_ = false;
  double offset_s_ = 0;
  double least_s_ = 0;  ///< The offset as it was before any recent jump.
  bool trusted_ = false;
  int strikes_ = 0;
};

}  // namespace abeld
