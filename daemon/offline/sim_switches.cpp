#include "daemon/offline/sim_switches.hpp"

#include "daemon/base/console.hpp"
#include "daemon/service/instance.hpp"

namespace abeld {

SimSwitches::SimSwitches(const std::string& input_address, bool lit) : flame_(lit) {
  try {
    control_.emplace(
        context_, loop_, net::Endpoint{simulator_address(input_address)},
        [this](const Command& command, const Reply& reply) {
          reply(success(carry_out(command.name)));
        },
        [](net::Link::Event /*event*/) {});
    thread_ = std::thread([this] { loop_.run(); });
  } catch (const std::runtime_error& error) {
    warn(std::string("`abeld ctl flame` cannot reach this simulator: ") + error.what());
  }
}

SimSwitches::~SimSwitches() {
  loop_.stop();
  if (thread_.joinable()) thread_.join();
}

std::string SimSwitches::carry_out(const std::string& command) {
  const bool on = command.ends_with("-on");
  if (command == "flame-on" || command == "flame-off") {
    flame_ = on;
    return on ? "the simulated flame is lit" : "the simulated flame is out";
  }
  if (command == "source-on" || command == "source-off") {
    source_ = on;
    return on ? "the simulated source shines" : "the simulated source is covered";
  }
  throw InputError("a simulator takes flame-on, flame-off, source-on and source-off");
}

}  // namespace abeld
