#pragma once

#include "daemon/base/threads.hpp"
#include "daemon/service/frame_path.hpp"
#include "daemon/service/instance.hpp"

namespace abeld {

/// The commands that take reference and dark frames from the stream, and keep them for a restart.
/// Each returns what to tell the user, or throws InputError.
class Captures {
 public:
  /// Gives the engine what was captured earlier, and the files that have changed since.
  Captures(FramePath& path, Recorder& recorder, CalibrationFiles& files, CalibrationStore store);

  std::string start(Regime regime, std::size_t frames);
  std::string cancel();
  std::string forget();
  /// Stores the engine's reference and dark frames, off the frame path.
  void save();

 private:
  [[nodiscard]] std::size_t left() const { return path_.engine().state().capture.left; }

  FramePath& path_;
  Recorder& recorder_;
  CalibrationFiles& files_;
  CalibrationStore store_;
  std::size_t size_ = 0;  ///< Of the capture under way, in frames.
  Background background_;
};

}  // namespace abeld
