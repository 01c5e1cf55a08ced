#pragma once

#include "daemon/recording/recorder.hpp"
#include "daemon/service/intake.hpp"
#include "daemon/service/ledger.hpp"
#include "daemon/service/preview.hpp"
#include "daemon/service/publisher.hpp"
#include "daemon/service/set_up.hpp"
#include "pipeline/engine/advice.hpp"

namespace abeld {

/// Gives each message its turn, in order: to the recorder, through the engine, and out.
///
/// It never waits. When the oldest message needs a shape that is not set up, the messages stay in
/// the backlog, where they are recorded and, if they get too late, shed.
class FramePath final : private ResultSink {
 public:
  struct Parts {
    net::EventLoop& loop;
    Intake& intake;
    Recorder& recorder;
    Publisher& publisher;
    Telemetry& telemetry;
    Preview& preview;
  };

  /// `on_captured` is called after the frame that completes a capture.
  FramePath(Parts parts, std::unique_ptr<Engine> engine, std::function<void()> on_captured);

  /// Takes turns until nothing can be done, but lets timers and commands in every millisecond.
  void pump();
  /// For a stop: sheds what waits, gives up any set-up, and flushes the engine.
  void finish();

  Engine& engine() { return *engine_; }
  /// The new engine has been given the state of the old one.
  void replace(std::unique_ptr<Engine> engine, RegimeLabels labels);
  /// Of the last frame that was given its turn or had to wait for a set-up.
  [[nodiscard]] std::optional<Shape> latest_shape() const { return latest_shape_; }
  [[nodiscard]] bool is_setting_up() const { return set_up_.shape().has_value(); }
  void log_flame(bool end = false) { ledger_.log_flame(end); }
  void describe(Condition& condition) const;

 private:
  /// Returns false if the oldest message has to wait.
  bool try_turn(Clock::time_point now);
  void take_turn(Clock::time_point now);
  void shed(std::string_view why);
  void record_waiting(Clock::time_point now);
  void pump_soon();

  std::span<std::byte> reserve(std::size_t bytes) override {
    return parts_.publisher.reserve(bytes);
  }
  RayTrace* trace() override;
  void deliver(const Result& result) override;
  void settle(Fate fate, std::string_view why) override { ledger_.settle(fate, why); }

  Parts parts_;
  Backlog& backlog_;
  std::unique_ptr<Engine> engine_;
  std::function<void()> on_captured_;
  Ledger ledger_;
  NoiseAdvice advice_;
  BackgroundSetUp set_up_;
  std::optional<Shape> latest_shape_;
  bool pump_scheduled_ = false;
  std::size_t viewer_ = 0;
  std::unique_ptr<Glimpse> glimpse_;
};

}  // namespace abeld
