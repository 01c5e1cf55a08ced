#include <fmt/core.h>

#include "daemon/offline/playback.hpp"
#include "daemon/offline/sim_stream.hpp"

namespace abeld {
namespace {

/// Stands in for the camera. The sockets follow the command line's settings, not the recorded ones:
/// those were for another time and perhaps another machine.
class Resender final : public Playback {
 public:
  explicit Resender(const ReplayOptions& options)
      : Playback(options),
        speed_(options.speed),
        settings_(parse_settings(changes)),
        context_(load_keys(settings_)) {
    if (const std::string problem = net::address_problem(options.to); !problem.empty())
      throw InputError("--to " + problem);
    settings_.service.input.endpoint.address = options.to;
  }

  std::uint64_t sent = 0;

 private:
  void restart_from(const Checkpoint& /*checkpoint*/, bool /*seamless*/) override {}

  void take(const RecordedInput& input) override {
    WireFrame frame;
    std::ignore = reader_.read(input.parts, frame);
    if (!in_range(frame.number)) return;
    if (input.from_passive_endpoint && settings_.service.input.passive_endpoint.empty()) {
      throw InputError(
          "this recording came from two endpoints; name the second with --set "
          "input.passive_endpoint=ENDPOINT");
    }
    if (!sockets_) {
      sockets_.emplace(context_, settings_.service.input, true,
                       input.parts.empty() ? 0 : input.parts.back().size(), interrupted());
      sockets_->fill_in_addresses(settings_.service.input);
      note("waiting for a receiver on " + settings_.service.input.endpoint.address);
      sockets_->wait_for_peers();
      due_ = Clock::now();
      previous_ns_ = input.arrival_ns;
    }
    if (speed_ > 0 && input.arrival_ns > previous_ns_) {
      due_ += from_seconds(
          std::min(static_cast<double>(input.arrival_ns - previous_ns_) / 1e9 / speed_, 1e8));
      sleep_until(due_, interrupted());
    }
    previous_ns_ = input.arrival_ns;
    if (sockets_->send(input.parts, input.from_passive_endpoint)) ++sent;
  }

  double speed_;
  Settings settings_;
  net::Context context_;
  std::optional<CameraSockets> sockets_;
  WireReader reader_;
  Clock::time_point due_;
  std::uint64_t previous_ns_ = 0;
};

}  // namespace

void resend(const ReplayOptions& options) {
  Resender resender(options);
  resender.play();
  note(fmt::format("sent {} messages", resender.sent));
}

}  // namespace abeld
