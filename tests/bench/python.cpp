// abeld.Inverter beside the same pipeline called from C++, on the same frames and the same CPU.

#include <fmt/core.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>
#include <zlib.h>

#include <filesystem>

#include "daemon/base/threads.hpp"
#include "pipeline/base/names.hpp"
#include "tests/bench/workloads.hpp"

namespace abeld::bench {
namespace {

/// python_turns.py, which says what passes between the two.
class Python {
 public:
  explicit Python(const char* task) {
    std::array<int, 2> ends{};
    child_ = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) == 0 ? fork() : -1;
    if (child_ < 0) throw std::runtime_error("cannot start Python");
    if (child_ == 0) {
      dup2(ends[1], STDIN_FILENO);
      dup2(ends[1], STDOUT_FILENO);
      execl(ABELD_PYTHON, ABELD_PYTHON, ABELD_TURNS, ABELD_PACKAGE, task, nullptr);
      _exit(1);
    }
    close(ends[1]);
    socket_ = ends[0];
  }
  Python(const Python&) = delete;
  Python& operator=(const Python&) = delete;
  ~Python() {
    close(socket_);
    waitpid(child_, nullptr, 0);
  }

  void give(const Frame& frame) const {
    say(fmt::format("{} {} {} {}\n", name(frame.regime), name(frame.type), frame.shape.rows,
                    frame.shape.columns));
    say({reinterpret_cast<const char*>(frame.pixels.data()), frame.pixels.size()});
  }

  [[nodiscard]] double ask() const {
    say("\n");
    double answer = 0;
    if (recv(socket_, &answer, sizeof(answer), MSG_WAITALL) != sizeof(answer))
      throw std::runtime_error("Python has ended");
    return answer;
  }

 private:
  void say(std::string_view bytes) const {
    if (send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL) != std::ssize(bytes))
      throw std::runtime_error("Python has ended");
  }

  pid_t child_ = 0;
  int socket_ = -1;
};

void compare(const std::string& name, const Python& python, Contender native,
             std::span<const std::byte> first_result, bool json) {
  const uLong checksum =
      crc32_z(0, reinterpret_cast<const Bytef*>(first_result.data()), first_result.size());
  if (python.ask() != static_cast<double>(checksum))
    throw std::runtime_error("Python and C++ disagree");
  std::vector<Contender> both{std::move(native), {.turn = [&python] { return python.ask(); }}};
  race(both, 4);
  print_case(name, both[1].ns, std::span(both).first(1), json);
}

void compare_line(bool json) {
  constexpr std::size_t nodes = 256;
  constexpr std::size_t lines = 16;
  const RowBuffer<double> q = profiles(Mesh::uniform(0, 0.01, nodes), lines);
  const auto frame = [&q](std::size_t call) -> Frame {
    return {.shape = Shape::line(nodes),
            .pixels = std::as_bytes(std::span(q[call % lines], nodes)),
            .regime = Regime::active};
  };
  struct Sink final : ResultSink {
    std::span<std::byte> reserve(std::size_t /*bytes*/) override { return memory; }
    void deliver(const Result& /*result*/) override {}
    AlignedVector<std::byte> memory = AlignedVector<std::byte>(nodes * sizeof(double));
  } sink;
  Pipeline pipeline({.input = {.quantity = Quantity::optical_depth},
                     .pairing = {.mode = PairingMode::none},
                     .mesh = {.step = 0.01}});
  pipeline.process(frame(0), sink);
  const Python python("line");
  for (std::size_t i = 0; i < lines; ++i) python.give(frame(i));
  compare("python_line256", python,
          {"abeld in C++", [&](std::size_t call) { pipeline.process(frame(call), sink); }},
          sink.memory, json);
}

void compare_camera(bool json) {
  const auto feed = std::make_shared<PairFeed>(preset_settings(Preset::live), sooting_scene());
  const Python python("camera");
  for (const sim::Shot& shot : feed->calibration) python.give(shot.frame());
  for (const Frame& frame : feed->frames()) python.give(frame);
  compare("python_live", python, PairFeed::contender("abeld in C++", feed), feed->data(), json);
}

}  // namespace

void compare_python(bool json) {
  if (!std::filesystem::exists(ABELD_PACKAGE)) {
    std::fputs("the Python cases are left out, since ABELD_PYTHON is off\n", stderr);
    return;
  }
  pin_thread(pthread_self(), sched_getcpu());
  compare_line(json);
  compare_camera(json);
  unpin_this_thread();
}

}  // namespace abeld::bench
