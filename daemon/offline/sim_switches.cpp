#include "daemon/offline/sim_switches.hpp"

#include <fmt/core.h>

#include <cmath>

#include "daemon/base/console.hpp"
#include "daemon/service/instance.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {

SimSwitches::SimSwitches(const std::string& input_address, const sim::Settings& settings)
    : flame_(settings.lit), target_(settings.target), blackbody_k_(settings.blackbody_k) {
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
  constexpr std::string_view target = "target-";
  if (command.starts_with(target)) return aim(std::string_view(command).substr(target.size()));
  const bool on = command.ends_with("-on");
  if (command == "flame-on" || command == "flame-off") {
    flame_ = on;
    return on ? "the simulated flame is lit" : "the simulated flame is out";
  }
  if (command == "source-on" || command == "source-off") {
    source_ = on;
    return on ? "the simulated source shines" : "the simulated source is covered";
  }
  throw InputError("a simulator takes flame-on, flame-off, source-on, source-off and target-NAME");
}

std::string SimSwitches::aim(std::string_view words) {
  const std::size_t hyphen = words.find('-');
  const bool has_temperature = hyphen != std::string_view::npos;
  const std::optional target = from_name<sim::Target>(words.substr(0, hyphen));
  if (!target || (has_temperature && target != sim::Target::blackbody))
    throw InputError("the target is flame, blackbody [KELVIN], dark, edge or rod");
  if (has_temperature) {
    const std::string digits(words.substr(hyphen + 1));
    const char* const last = digits.data() + digits.size();
    double kelvin = NAN;
    if (std::from_chars(digits.data(), last, kelvin).ptr != last || std::isnan(kelvin) ||
        kelvin < 1 || kelvin > 1e5)
      throw InputError(printable(digits) + " is not a temperature between 1 and 100000 K");
    blackbody_k_ = kelvin;
  }
  target_ = *target;
  if (target == sim::Target::blackbody)
    return fmt::format("the simulated target is a blackbody at {} K", blackbody_k_.load());
  return fmt::format("the simulated target is the {}", name(*target));
}

}  // namespace abeld
