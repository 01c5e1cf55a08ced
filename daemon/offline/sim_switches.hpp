#pragma once

#include <thread>

#include "daemon/service/control.hpp"
#include "sim/simulator.hpp"

namespace abeld {

/// A simulator's flame and source, as `abeld ctl flame` and `abeld ctl source` switch them.
class SimSwitches {
 public:
  /// Where it cannot listen, it warns, and the switches stay as they are.
  SimSwitches(const std::string& input_address, bool lit);
  ~SimSwitches();

  /// Any thread may call these.
  void apply(sim::Simulator& simulator) const {
    simulator.flame_is_lit = flame_;
    simulator.source_is_on = source_;
  }
  [[nodiscard]] bool is_lit() const { return flame_; }

 private:
  std::string carry_out(const std::string& command);

  std::atomic<bool> flame_;
  std::atomic<bool> source_ = true;
  net::Context context_;
  net::EventLoop loop_;
  std::optional<ControlServer> control_;
  std::thread thread_;
};

}  // namespace abeld
