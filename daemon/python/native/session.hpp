#pragma once

#include "daemon/batch/stack_checks.hpp"
#include "daemon/python/native/past_stack.hpp"

namespace abeld::python {

/// An engine with its settings and calibration, which is given stacks or single frames. It knows
/// nothing of Python, so all of it can run without the GIL. Everything throws InputError.
class Session {
 public:
  /// What a set-up is made for.
  struct Use {
    Shape shape;
    PixelType type = PixelType::float64;
    /// 0, 1, or 2 for more. Empty for a stream, which is paired as the daemon would.
    std::optional<std::size_t> passive_pages;
    bool widens = false;

    bool operator==(const Use&) const = default;
  };

  /// What a copy goes on from.
  struct Saved {
    std::string state;
    std::int64_t next_number = 0;
  };

  /// With `once`, it uses all CPUs unless `runtime.threads` is set.
  Session(SettingsDocument document, const GivenCalibration& given, bool once);
  Session(SettingsDocument document, const Saved& saved);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  /// Also fits a feed without passive pages to the passive frame that has been kept, if any.
  Use use_for(StackFeed& feed) const;
  [[nodiscard]] bool is_ready(const Use& use) const { return use_ == use; }
  /// Checks the frames against the settings, and sets up for them.
  void prepare(const Use& use, const StackFeed& feed);

  /// These need `prepare`. The first two give the most results that the second two can have.
  std::size_t most_results(const StackFeed& feed);
  [[nodiscard]] std::size_t most_results() const { return engine_->waiting() + 1; }
  void invert(const StackFeed& feed, std::span<std::byte> room, const StackFeed::Watcher& watch);
  /// To be taken just before `invert`.
  [[nodiscard]] PastStack before(const StackFeed& feed) const;
  /// Without a frame, it flushes.
  void stream(std::optional<Frame> frame, std::span<std::byte> room);

  [[nodiscard]] Saved save() const;
  [[nodiscard]] bool is_waiting() const { return engine_->waiting() > 0; }
  /// Sets up for the frames that wait, if they came before the session was copied.
  void prepare_to_flush();
  [[nodiscard]] const PipelineSettings& settings() const { return engine_->settings(); }
  const RayGeometry& geometry() { return *engine_->set_ups().geometry(use_.value().shape); }
  [[nodiscard]] std::vector<std::string> remarks() const { return checks_.remarks(settings()); }

  Collector results;
  std::vector<std::string> warnings;  ///< About settings and frames; for the caller to take away.

 private:
  class Threads;

  Session(SettingsDocument document, bool once);
  void use_pairing(const PipelineSettings& wanted);

  SettingsDocument document_;
  Settings settings_;
  StackChecks checks_;
  std::unique_ptr<Threads> threads_;
  std::unique_ptr<Engine> engine_;
  std::optional<Use> use_;
  std::int64_t next_number_ = 0;
};

}  // namespace abeld::python
