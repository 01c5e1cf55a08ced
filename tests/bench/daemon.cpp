// The whole path, from a sender through `abeld run` to a subscriber, beside a bare zmq_proxy. Each
// is a process of its own, and all traffic is on loopback.

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "daemon/net/context.hpp"
#include "daemon/net/message.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"
#include "tests/bench/workloads.hpp"

namespace abeld::bench {
namespace {

using namespace std::chrono_literals;
using std::size_t;
namespace opt = zmq::sockopt;

std::string free_address(zmq::context_t& context) {
  zmq::socket_t probe(context, zmq::socket_type::pub);
  return net::Context::attach(probe, "tcp://127.0.0.1:*", net::Role::bind);
}

struct Packet {
  std::string header;
  std::string pixels;
};

/// A passive frame and then an active one.
std::array<Packet, 2> make_pair(const sim::Settings& scene, const PipelineSettings& settings) {
  sim::Simulator simulator(scene, settings);
  const sim::Shot passive = simulator.next();
  const sim::Shot active = simulator.next();
  return {Packet{frame_header(passive.frame(), R"("regime":"passive")"), passive.pixels},
          Packet{frame_header(active.frame(), R"("regime":"active")"), active.pixels}};
}

/// A process between a sender and a subscriber of ours: the daemon with these settings, or with
/// none the proxy.
class Path {
 public:
  Path(zmq::context_t& context, const std::vector<std::string>& settings,
       std::array<Packet, 2> pair)
      : pair_(std::move(pair)),
        sender_(context, zmq::socket_type::pub),
        subscriber_(context, zmq::socket_type::sub) {
    const int queue = pair_[0].pixels.size() > 100'000 ? 200 : 10'000;
    for (zmq::socket_t* socket : {&sender_, &subscriber_}) {
      socket->set(opt::linger, 0);
      socket->set(opt::sndhwm, queue);
      socket->set(opt::rcvhwm, queue);
    }
    const std::string from = net::Context::attach(sender_, "tcp://127.0.0.1:*", net::Role::bind);
    const std::string to = free_address(context);
    const std::filesystem::path self = std::filesystem::read_symlink("/proc/self/exe");
    std::vector<std::string> words{self, "proxy", from, to};
    if (!settings.empty())
      words = {self.parent_path() / "abeld", "run", "--set=log.level=error",
               "--set=input.endpoint=" + from, "--set=output.endpoint=" + to};
    for (const std::string& setting : settings) words.push_back("--set=" + setting);
    std::vector<char*> arguments(words.size() + 1);
    std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
    if (posix_spawn(&process_, arguments[0], nullptr, nullptr, arguments.data(), environ) != 0)
      throw std::runtime_error("cannot start " + words[0]);

    subscriber_.set(opt::subscribe, "");
    subscriber_.set(opt::rcvtimeo, 200);
    subscriber_.connect(to);
    for (int tries = 0; !(send(0) && send(1) && receive()); ++tries) {
      if (tries > 100) throw std::runtime_error("nothing comes through " + words[0]);
    }
    drain();
  }

  ~Path() {
    kill(process_, SIGTERM);
    waitpid(process_, nullptr, 0);
  }

  bool send(size_t which) {
    zmq::message_t pixels(pair_.at(which).pixels.data(), pair_.at(which).pixels.size(), nullptr);
    return sender_.send(zmq::buffer(pair_.at(which).header), zmq::send_flags::sndmore) &&
           sender_.send(pixels, zmq::send_flags::none);
  }
  bool receive() { return subscriber_.recv(part_) && subscriber_.recv(part_); }
  void drain() {
    while (receive()) {
    }
  }

 private:
  std::array<Packet, 2> pair_;
  zmq::socket_t sender_;
  zmq::socket_t subscriber_;
  zmq::message_t part_;
  pid_t process_ = 0;
};

/// One frame in flight at a time; the paths take turns of 100.
void compare_latency(zmq::context_t& context, PixelType type, const char* title) {
  const auto pair =
      make_pair({.columns = 1024, .pixel_type = type}, {.source = {.intensity = {20000}}});
  Path proxy(context, {}, pair);
  Path daemon(context, {"source.intensity=20000"}, pair);
  const std::array paths{&proxy, &daemon};
  std::array<std::vector<double>, 2> times_us;
  for (size_t turn = 0; turn < 600; ++turn) {
    Path& path = *paths.at(turn % 2);
    for (int i = 0; i < 100; ++i) {
      const Clock::time_point start = Clock::now();
      if (!path.send(1) || !path.receive()) throw std::runtime_error("a frame was lost");
      times_us.at(turn % 2).push_back(1e6 * seconds(Clock::now() - start));
    }
  }
  fmt::print("\n{:<44}{:>9}{:>9}{:>9}\n", title, "p50, us", "p99", "p99.9");
  for (size_t i = 0; i < 2; ++i) {
    fmt::print("  {:<42}{:>9.1f}{:>9.1f}{:>9.1f}\n", i == 0 ? "zmq_proxy" : "abeld run",
               quantile(times_us.at(i), 0.5), quantile(times_us.at(i), 0.99),
               quantile(times_us.at(i), 0.999));
  }
  fmt::print("  {:<42}{:>9.2f}\n", "ratio",
             quantile(times_us[1], 0.5) / quantile(times_us[0], 0.5));
}

/// Whether every pair gives a result for two seconds, and the last soon after: no backlog grew.
bool holds(Path& path, double pairs_hz) {
  const auto count = static_cast<size_t>(2 * pairs_hz);
  const Clock::time_point start = Clock::now();
  std::jthread sender([&] {
    for (size_t i = 0; i < count && Clock::now() - start < 2200ms; ++i) {
      const Clock::time_point due = start + from_seconds(static_cast<double>(i) / pairs_hz);
      if (Clock::now() < due) std::this_thread::sleep_until(due + 200us);
      path.send(0);
      path.send(1);
    }
  });
  size_t received = 0;
  while (received < count && path.receive()) ++received;
  const bool held = received == count && Clock::now() - start < 2050ms;
  sender.join();
  path.drain();
  return held;
}

void find_highest_rate(Path&& path, const char* title, double low_hz, double high_hz) {
  double held_hz = 0;
  for (int step = 0; step < 7; ++step) {
    const double rate_hz = std::sqrt(low_hz * high_hz);
    if (holds(path, rate_hz)) {
      held_hz = low_hz = rate_hz;
    } else {
      high_hz = rate_hz;
    }
  }
  fmt::print("  {:<42}{:>9.0f} pairs/s\n", title, held_hz);
}

}  // namespace

void run_proxy(const std::string& from, const std::string& to) {
  zmq::context_t context;
  zmq::socket_t in(context, zmq::socket_type::xsub);
  zmq::socket_t out(context, zmq::socket_type::xpub);
  in.connect(from);
  out.bind(to);
  zmq::proxy(in, out);
  std::abort();
}

void time_daemon() {
  zmq::context_t context;
  compare_latency(context, PixelType::float64, "1,024 float64 pixels (8 KiB in, 8 KiB out)");
  compare_latency(context, PixelType::uint16, "1,024 uint16 pixels (the proxy's are 2 KiB)");

  fmt::print("\nhighest rate held for 2 s with no loss\n");
  PipelineSettings settings{.source = {.intensity = {20000}}};
  find_highest_rate(
      Path(context, {"source.intensity=20000"}, make_pair({.columns = 256}, settings)),
      "a line of 256 pixels", 1e4, 1e6);
  settings.mesh = camera_settings().mesh;
  sim::Settings scene = camera_scene();
  scene.calibration_frames = 0;
  find_highest_rate(
      Path(context, {"source.intensity=20000", "mesh.axis=319.5", "inversion.precision=float32"},
           make_pair(scene, settings)),
      "a camera of 512 x 640", 100, 1e4);
  scene = sooting_scene();
  scene.calibration_frames = 0;
  scene.gain_spread = 0;
  find_highest_rate(
      Path(context, {"source.intensity=20000", "mesh.axis=319.5", "inversion.preset=live"},
           make_pair(scene, noisy_rig(preset_settings(Preset::live)))),
      "that camera with noise, preset live", 100, 1e4);
}

}  // namespace abeld::bench
