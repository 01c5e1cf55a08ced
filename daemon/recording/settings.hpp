#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace abeld {

struct RecordSettings {
  std::string directory;
  double file_mb = 1024;
  double file_s = 3600;
  double buffer_mb = 256;
  std::optional<double> keep_mb;
};

struct RecordingState {
  bool on = false;
  std::string file;  ///< Empty when none is open.
  std::uint64_t queued_bytes = 0;
  std::string alarm;  ///< Empty when all is well.
};

}  // namespace abeld
