#pragma once

#include "daemon/settings/settings.hpp"

namespace abeld {

/// Decides what a replay takes from a checkpoint's state.
///
/// With the recorded settings it takes all of it. With other settings, the live daemon's pairing,
/// averaging and axis are not what the replay would have had. The replay then keeps its own until
/// the recording has a hole, and takes only the calibration, which commands change without a
/// message.
class ReplayState {
 public:
  /// Call this for each recorded settings in turn. It reads the calibration files that replace
  /// recorded images: those given with --set, or with -c under another name than the recorded one.
  void compare(const Settings& recorded, const Settings& used, const SettingsDocument& changes);

  /// `saved` is empty where the state was lost. `seamless` says that no message is missing between
  /// the last one replayed and this checkpoint.
  void resume(Engine& engine, Bytes saved, bool seamless);

  /// Whether a frame is to be left out, since it would undo a replaced image.
  bool passes_over(Engine& engine, Regime regime) const;

  [[nodiscard]] const CalibrationFiles& files() const { return files_; }
  /// Whether `pairing.mode` or the lag is changed, so that other frames wait than did live.
  [[nodiscard]] bool pairs_differently() const { return pairs_differently_; }
  /// Whether the recorded state lacks what these settings would have kept of earlier frames.
  [[nodiscard]] bool remembers_differently() const { return remembers_differently_; }

 private:
  [[nodiscard]] bool replaces(Regime regime) const;
  [[nodiscard]] StreamState with_calibration_of(StreamState live, StreamState own) const;

  CalibrationFiles files_;
  std::array<bool, calibration_keys.size()> replaced_{};
  bool changed_ = false;     ///< The settings differ from the recorded ones.
  bool diverged_ = false;    ///< They have done so at some time since the last hole.
  bool relabelled_ = false;  ///< Labels mean other regimes than they did live.
  bool pairs_differently_ = false;
  bool remembers_differently_ = false;
};

}  // namespace abeld
