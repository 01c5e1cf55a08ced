#pragma once

#include "daemon/settings/settings.hpp"

namespace abeld::cli {

/// Decides what a replay takes from a checkpoint's state.
///
/// With the recorded settings, that is all of it. With others, the live daemon's pairing, averaging
/// and axis are not the replay's. It keeps its own for as long as the recording has no hole, and
/// takes only the calibration, which commands change without a message.
class ReplayState {
 public:
  /// For each recorded settings in turn. Reads the calibration files that replace recorded images:
  /// those that `changes` name anew, or with --set.
  void compare(const Settings& recorded, const Settings& used, const SettingsDocument& changes);

  /// `saved` is empty where the state was lost.
  void resume(Pipeline& pipeline, Bytes saved, bool seamless);

  /// Whether a frame is to be left out, since it would undo a replaced image.
  bool passes_over(Pipeline& pipeline, Regime regime) const;

  /// Whether frames wait here that did not wait live, or the reverse.
  [[nodiscard]] bool pairs_differently() const { return pairs_differently_; }
  /// Whether the recorded state lacks what these settings would have kept of earlier frames.
  [[nodiscard]] bool remembers_differently() const { return remembers_differently_; }

 private:
  [[nodiscard]] bool replaces(Regime regime) const;

  PipelineSettings settings_;
  CalibrationFiles files_;
  std::array<bool, calibration_keys.size()> replaced_{};
  bool changed_ = false;
  bool diverged_ = false;  ///< `changed_` has held at some time since the last hole.
  bool relabelled_ = false;
  bool pairs_differently_ = false;
  bool remembers_differently_ = false;
};

}  // namespace abeld::cli
