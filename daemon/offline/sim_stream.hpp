#pragma once

#include "daemon/net/sender.hpp"
#include "daemon/offline/sim_switches.hpp"
#include "daemon/settings/settings.hpp"
#include "pipeline/rays/geometry.hpp"
#include "sim/transmitter.hpp"

namespace abeld {

/// The other ends of the daemon's input sockets.
class CameraSockets {
 public:
  CameraSockets(net::Context& context, const IntakeSettings& input, bool lossless,
                std::size_t message_bytes, const std::atomic<bool>& stop);

  void wait_for_peers();
  bool has_new_subscriber() { return main_.has_new_subscriber(); }
  bool has_peers() { return main_.has_peer() && (!passive_ || passive_->has_peer()); }
  /// `input.endpoint` as the settings have it, unless its port is a wildcard.
  [[nodiscard]] const std::string& name() const { return name_; }
  bool send(std::span<const Bytes> parts, bool passive) {
    return (passive && passive_ ? *passive_ : main_).send(parts);
  }
  /// As net::Sender::finish, if it is lossless.
  std::uint64_t finish() { return main_.finish(); }
  /// Puts in the ports that were chosen for wildcards.
  void fill_in_addresses(IntakeSettings& input) const;

 private:
  net::Sender main_;
  std::optional<net::Sender> passive_;
  std::string name_;
};

/// The simulator on its sockets, keeping its pace.
class SimStream {
 public:
  SimStream(net::Context& context, const Settings& settings, const std::atomic<bool>& stop);

  /// Waits for a receiver. Then sends until `stop`, the time limit or `sim.frames`.
  void run(std::optional<double> limit_s);

  /// What a result with this time stamp should hold in one profile. Any thread may ask.
  [[nodiscard]] std::vector<double> truth(Plane plane, double time_s, std::size_t profile) const;

  [[nodiscard]] const RayGeometry& geometry() const { return geometry_; }
  [[nodiscard]] const CameraSockets& sockets() const { return sockets_; }
  /// The counts of frames, messages and faults.
  [[nodiscard]] std::string summary_json() const;

 private:
  void send(const std::vector<sim::Packet>& packets);
  void publish_truth(std::int64_t number, double time_s);

  sim::Settings settings_;
  const std::atomic<bool>& stop_;
  double epoch_s_;
  sim::Simulator simulator_;
  sim::Transmitter transmitter_;
  RayGeometry geometry_;
  CameraSockets sockets_;
  SimSwitches switches_;
  std::optional<net::Sender> truth_;
  std::uint64_t frames_ = 0;
  std::uint64_t messages_ = 0;
};

}  // namespace abeld
