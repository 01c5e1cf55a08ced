#pragma once

#include <map>
#include <optional>
#include <random>

#include "pipeline/formats/wire/wire_reader.hpp"
#include "sim/simulator.hpp"

namespace abeld::sim {

struct Packet {
  std::vector<std::string> parts;
  bool passive = false;
};

/// What goes out after one shot.
struct Transmission {
  std::vector<Packet> packets;
  std::int64_t number = 0;  ///< The frame number that the shot was given.
  double stall_s = 0;       ///< How long to fall silent first.
};

/// Numbers, labels and encodes shots as a camera's driver does, with the faults that are asked for.
class Transmitter {
 public:
  /// Time stamps are `epoch_s` after the shots' own times.
  Transmitter(const Settings& settings, const PipelineSettings& daemon, double epoch_s,
              RegimeLabels words = {});

  Transmission send(Shot shot);
  /// The packets still held back by a fault.
  std::vector<Packet> finish();

  /// How often each fault has struck.
  [[nodiscard]] const std::map<std::string, std::uint64_t>& faults() const { return counts_; }

 private:
  bool strikes(const char* fault, double chance);
  [[nodiscard]] Packet encode(const Shot& shot, std::int64_t number) const;
  void spoil(Packet& packet);

  FaultSettings faults_;
  Labels labels_;
  RegimeLabels words_;
  double epoch_s_;
  double passive_epoch_s_;
  double stamp_step_s_;
  std::mt19937_64 random_;
  std::uint32_t counter_;
  std::size_t reshaped_left_ = 0;
  std::size_t burst_left_ = 0;
  std::optional<Packet> overtaken_;
  std::vector<Packet> held_;
  std::map<std::string, std::uint64_t> counts_;
};

}  // namespace abeld::sim
