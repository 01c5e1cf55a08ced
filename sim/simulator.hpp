#pragma once

#include "sim/beam.hpp"
#include "sim/detector.hpp"
#include "sim/rig.hpp"

namespace abeld::sim {

/// One simulated readout.
struct Shot {
  std::uint64_t index = 0;
  Regime regime = Regime::unknown;  ///< The truth; unknown if the chopper's blade was passing.
  Regime label = Regime::unknown;   ///< What the chopper's controller says.
  PixelType type = PixelType::uint16;
  Shape shape;
  double time_s = 0;
  std::string pixels;
  bool dropped_out = false;  ///< Some or all of its rows are zeros.

  [[nodiscard]] Frame frame() const;
};

/// A stand-in for the hardware. The same settings give the same shots.
class Simulator {
 public:
  /// Throws SettingsError.
  Simulator(const Settings& settings, const PipelineSettings& daemon);

  Shot next();
  /// Makes the next shots dark and reference frames, if there are to be any. It starts with them.
  void calibrate() { calibration_left_ = 2 * calibration_frames_; }
  /// They wait while another target than the flame is in view.
  [[nodiscard]] bool calibrating() const {
    return calibration_left_ > 0 && target == Target::flame;
  }

  [[nodiscard]] const Rig& rig() const { return rig_; }

  bool flame_is_lit;  ///< These four may be changed between shots.
  bool source_is_on = true;
  Target target;
  double blackbody_k;

 private:
  const std::vector<Ray>& rays();
  /// Labels the shot, and returns how far the chopper is open.
  double chop(Shot& shot);
  void light_flame(Shot& shot);
  void light_target(Shot& shot);
  void light_reference();
  void drop_out(Shot& shot);

  Settings settings_;
  bool chopped_;
  Rig rig_;
  Beam beam_;
  Blur blur_;
  Detector detector_;
  std::mt19937_64 random_;
  std::size_t calibration_frames_;
  std::size_t calibration_left_ = 0;
  std::uint64_t index_ = 0;
  std::uint64_t chopped_frames_ = 0;
  std::vector<std::vector<Ray>> remembered_;  ///< One flicker's worth, if that fits in memory.
  std::vector<Ray> latest_;
  std::vector<double> light_;
};

}  // namespace abeld::sim
