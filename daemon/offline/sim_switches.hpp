#pragma once

#include <thread>

#include "daemon/service/control.hpp"
#include "sim/simulator.hpp"

namespace abeld {

/// A simulator's flame, source and target, as `abeld ctl` switches them.
class SimSwitches {
 public:
  /// Where it cannot listen, it warns, and the switches stay as they are.
  SimSwitches(const std::string& input_address, const sim::Settings& settings);
  ~SimSwitches();

  /// Any thread may call these.
  void apply(sim::Simulator& simulator) const {
    simulator.flame_is_lit = flame_;
    simulator.source_is_on = source_;
    simulator.target = target_;
    simulator.blackbody_k = blackbody_k_;
  }
  [[nodiscard]] bool shows_flame() const { return flame_ && target_ == sim::Target::flame; }

 private:
  std::string carry_out(const std::string& command);
  /// `words` are a target's name, and after a hyphen perhaps a blackbody's temperature.
  std::string aim(std::string_view words);

  std::atomic<bool> flame_;
  std::atomic<bool> source_ = true;
  std::atomic<sim::Target> target_;
  std::atomic<double> blackbody_k_;
  net::Context context_;
  net::EventLoop loop_;
  std::optional<ControlServer> control_;
  std::thread thread_;
};

}  // namespace abeld
