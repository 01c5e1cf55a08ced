#pragma once

#include "daemon/service/calibration_store.hpp"
#include "daemon/service/frame_path.hpp"

namespace abeld {

/// Keeps the reference and dark frames that come from the stream, captured or labelled, for a
/// restart and for `undo`. The commands return what to tell the user, or throw InputError.
class Captures {
 public:
  /// Gives the engine what was kept earlier, and the files that have changed since. Without a
  /// `store` to keep them in, nothing outlasts the daemon.
  Captures(FramePath& path, Recorder& recorder, CalibrationFiles& files,
           const std::optional<std::filesystem::path>& store);

  /// With `patience_s`, it is cancelled once no suitable frame has come for that long. Left armed,
  /// it would later take frames with a flame in them.
  std::string start(Regime regime, std::size_t frames, std::optional<double> patience_s);
  std::string cancel();
  std::string forget();
  std::string undo();

  /// Stores the engine's images, off the frame path, if frames have changed them.
  void keep();
  /// The same once a run of labelled frames has ended or paused, and not too often.
  void keep_if_due();
  /// Cancels a capture whose patience has run out.
  void end_if_stuck();
  /// The engine has been given other files. They are inspected, but need no keeping.
  void note_files();

  void describe(Condition& condition) const;

 private:
  [[nodiscard]] const StreamState& state() const { return path_.engine().state(); }
  [[nodiscard]] KeptCalibration in_force() const {
    return {state().calibration_only(), files_.checksums};
  }
  void refuse_while_capturing() const;
  /// Makes `kept_` the engine's images, and gives the new ones among them their warnings.
  void take_over(const Frame* passive);
  void put_in_force(const KeptCalibration& kept);
  /// What is doubtful about the reference, or else the dark frame; empty if nothing.
  [[nodiscard]] std::string warning() const;

  FramePath& path_;
  Recorder& recorder_;
  CalibrationFiles& files_;
  std::optional<CalibrationStore> store_;
  KeptCalibration kept_;
  std::optional<KeptCalibration> previous_;  ///< For `undo`.
  std::string problem_;                ///< Why the last capture was given up; empty if it was not.
  std::size_t size_ = 0;               ///< Of the capture under way, in frames.
  std::uint64_t order_at_start_ = 0;   ///< Passive frames from this one on came during it.
  Regime open_run_ = Regime::unknown;  ///< Of labelled frames, which was kept before its end.
  std::optional<double> patience_s_;
  std::pair<std::uint64_t, Clock::time_point> headway_;  ///< The frames left, and since when.
  std::uint64_t revision_seen_ = 0;
  Clock::time_point quiet_until_;
};

}  // namespace abeld
