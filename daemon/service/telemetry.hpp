#pragma once

#include <mutex>
#include <string>
#include <vector>

#include "daemon/base/clock.hpp"
#include "daemon/recording/settings.hpp"
#include "daemon/service/histogram.hpp"
#include "pipeline/base/names.hpp"

namespace abeld {

/// What happens to a message before the pipeline sees it. With Fate, these cover every message.
enum class Refusal : std::uint8_t { malformed, shed };
constexpr auto names(Refusal /*tag*/) { return words("malformed", "shed"); }

enum class Tally : std::uint8_t {
  received,
  results,
  results_dropped,
  frames_missing,
  frames_late,
  frames_repeated,
  camera_restarts,
  input_resets,
  handshakes_failed,
  recorded,
  unrecorded,
  reloads,
  reloads_refused,
  results_undelivered
};
constexpr auto names(Tally /*tag*/) {
  return words("received", "results", "results_dropped", "frames_missing", "frames_late",
               "frames_repeated", "camera_restarts", "input_resets", "handshakes_failed",
               "recorded", "unrecorded", "reloads", "reloads_refused", "results_undelivered");
}

enum class Stage : std::uint8_t { queue, decode, invert, publish, total };
constexpr auto names(Stage /*tag*/) {
  return words("queue", "decode", "invert", "publish", "total");
}

/// One value for each member of an enumeration that has names.
template <class Enum, class Value>
struct ByName : std::array<Value, names(Enum{}).size()> {
  Value& operator()(Enum key) { return (*this)[static_cast<std::size_t>(key)]; }
  const Value& operator()(Enum key) const { return (*this)[static_cast<std::size_t>(key)]; }
};

template <class Count, class Times>
struct Counts {
  ByName<Tally, Count> tallies{};
  ByName<Fate, Count> fates{};
  ByName<Refusal, Count> refusals{};
  std::array<Count, flag_info.size()> flags{};
  ByName<Stage, Times> stages{};
};

/// A flag, or a reason why frames or results were lost, as it last occurred.
struct Problem {
  std::string_view name;  ///< That of its counter.
  std::string why;
  Clock::time_point at;
};

/// What cannot be told from counters.
struct Condition {
  double uptime_s = 0;
  double input_rate_hz = 0;
  double result_rate_hz = 0;
  Distribution recent_latency;
  std::optional<double> silent_s;      ///< Since the last message; empty before the first.
  std::optional<double> result_age_s;  ///< Likewise.
  bool flowing = false;                ///< Results have come lately.
  std::uint64_t waiting = 0;           ///< Messages that have yet to end in a counter.
  std::uint64_t left_to_capture = 0;
  std::optional<double> lag_s;  ///< How late the last result was, by the frames' own stamps too.
  std::string setting_up;       ///< The shape that is being set up, if any.
  std::string socket_problem;   ///< Why a socket is down, if one is.
  int cameras = 0;
  int subscribers = 0;
  std::uint32_t last_flags = 0;
  std::string last_problem;
  std::vector<Problem> problems;
  std::string calibration_warning;
  bool saving_calibration = false;   ///< It is not known yet whether that will work.
  bool calibration_unsaved = false;  ///< It did not; `calibration_warning` says why.
  std::string capture_problem;
  Regime capturing = Regime::unknown;
  std::uint64_t reference_frames = 0;  ///< In the images that are in force.
  std::uint64_t dark_frames = 0;
  RecordingState recording;
  std::string input_endpoint;
  std::string output_endpoint;
  std::string control_endpoint;
};

struct Status : Counts<std::uint64_t, Distribution>, Condition {
  /// By how much a tally has grown, allowing for a reset in between.
  [[nodiscard]] double growth(Tally tally, const Status& before) const {
    const std::uint64_t then = before.tallies(tally);
    return static_cast<double>(tallies(tally) - (tallies(tally) >= then ? then : 0));
  }

  /// Calls visit(name, count) for each of the ways in which a message can end.
  template <class Visitor>
  void for_each_outcome(const Visitor& visit) const {
    for (std::size_t i = 0; i < fates.size(); ++i) visit(names(Fate{})[i], fates[i]);
    for (std::size_t i = 0; i < refusals.size(); ++i) visit(names(Refusal{})[i], refusals[i]);
  }
};

/// The service's thread writes this; any thread may take a snapshot, without holding that one up.
class Telemetry : public Counts<Counter, Histogram> {
 public:
  /// Does nothing if a reader is in the way.
  void offer(const Condition& condition);
  [[nodiscard]] Status snapshot() const;
  void reset();

 private:
  mutable std::mutex mutex_;
  Condition condition_;
};

std::string status_json(const Status& status);

/// Rates and latency since `before`, and all the losses so far by cause.
std::string status_line(const Status& status, const Status& before);

}  // namespace abeld
