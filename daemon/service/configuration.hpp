#pragma once

#include <functional>
#include <optional>
#include <string>

#include "daemon/base/megabytes.hpp"
#include "daemon/net/endpoint.hpp"
#include "daemon/net/keys.hpp"
#include "daemon/recording/settings.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/engine/engine.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/wire/wire_reader.hpp"

namespace abeld {

enum class InputSocket : std::uint8_t { sub, pull };
enum class OutputSocket : std::uint8_t { pub, push };
enum class Overload : std::uint8_t { shed, wait };
constexpr auto names(InputSocket /*tag*/) { return words("sub", "pull"); }
constexpr auto names(OutputSocket /*tag*/) { return words("pub", "push"); }
constexpr auto names(Overload /*tag*/) { return words("shed", "wait"); }

struct IntakeSettings {
  net::Endpoint endpoint{"tcp://127.0.0.1:5555"};
  std::string passive_endpoint;
  InputSocket socket = InputSocket::sub;
  bool bind = false;
  std::optional<Overload> overload;  ///< Empty: shed with SUB, wait with PULL.
  double buffer_mb = 256;
  double max_lag_s = 2;
  double silence_s = 5;

  [[nodiscard]] net::Endpoint passive() const {
    net::Endpoint second = endpoint;
    second.address = passive_endpoint;
    return second;
  }
};

struct OutputSettings {
  net::Endpoint endpoint{"tcp://127.0.0.1:5556"};
  OutputSocket socket = OutputSocket::pub;
  double buffer_mb = 128;
  bool latest_only = false;
  double drain_s = 5;
};

struct RuntimeSettings {
  std::size_t threads = 1;
  std::vector<std::size_t> cpus;
  bool busy_poll = false;
};

struct ServiceSettings {
  IntakeSettings input;
  OutputSettings output;
  net::Endpoint control;  ///< An empty address stands for the private socket.
  RecordSettings record;
  RuntimeSettings runtime;
  std::string state_directory;
  bool keeps_calibration = true;
  double status_s = 10;
};

/// The images that the settings name, in the order of CalibrationImage.
struct CalibrationFiles {
  using Checksums = std::array<std::uint32_t, 4>;  ///< 0 for no file.

  /// Gives the pipeline the images that differ from those it had. What was captured since then
  /// thus stays until a file changes.
  void apply(Engine& engine, const Checksums& before = {}) const {
    for (std::size_t i = 0; i < means.size(); ++i) {
      if (checksums.at(i) != before.at(i)) apply_one(engine, i);
    }
  }

  void apply_one(Engine& engine, std::size_t index) const {
    engine.set_calibration(static_cast<CalibrationImage>(index), means.at(index));
  }

  std::array<MeanImage, 4> means;
  Checksums checksums{};
  std::vector<std::string> names;  ///< Of every file that was read.
  std::vector<std::string> warnings;
};

/// The settings, with the files that they name read in.
struct Configuration {
  ServiceSettings service;
  PipelineSettings pipeline;
  RegimeLabels labels;
  CalibrationFiles calibration;
  std::optional<net::KeyPair> keys;
  std::string toml;                   ///< All of the settings, for recordings.
  std::vector<std::string> warnings;  ///< About the settings and the files.
};

/// Reads the settings again; it is called in an Errand, so it must own what it uses. Throws
/// InputError.
using Reloader = std::function<Configuration()>;

}  // namespace abeld
