#include "daemon/web/metrics.hpp"

#include <fmt/core.h>

namespace abeld::web {
namespace {

/// In the order of Tally.
constexpr auto tally_help = words(
    "Messages taken from the input.", "Results handed to the output socket.",
    "Results that a PUSH output had no room for.",
    "Frame numbers that the camera's stream skipped.", "Frames that came after a later one.",
    "Frames with the number of the one before.", "Times the frame numbers jumped or started again.",
    "Times the input socket was made anew.", "Connections that failed their handshake.",
    "Messages written to a recording.", "Messages that could not be recorded.",
    "Settings reloaded.", "Reloads refused.",
    "Results that a stop left queued for a slow receiver, at most.");
static_assert(tally_help.size() == names(Tally{}).size());

void describe(std::string& text, std::string_view metric, std::string_view type,
              std::string_view help) {
  text += fmt::format("# HELP abeld_{0} {2}\n# TYPE abeld_{0} {1}\n", metric, type, help);
}

void add_gauge(std::string& text, std::string_view metric, std::string_view help, double value) {
  describe(text, metric, "gauge", help);
  text += fmt::format("abeld_{} {}\n", metric, value);
}

/// One bucket for each doubling from about a microsecond is enough for a dashboard.
void add_histogram(std::string& text, std::string_view metric, const std::string& label,
                   const Distribution& times) {
  const std::string before_bound = label.empty() ? "" : label + ',';
  const std::string labels = label.empty() ? "" : '{' + label + '}';
  std::uint64_t below = 0;
  for (std::size_t i = 0; i + 1 < Distribution::buckets; ++i) {
    below += times.counts.at(i);
    if (i % 4 == 3 && i >= 15)
      text += fmt::format("abeld_{}_bucket{{{}le=\"{}\"}} {}\n", metric, before_bound,
                          Distribution::upper_bound_s(i), below);
  }
  text += fmt::format(
      "abeld_{0}_bucket{{{1}le=\"+Inf\"}} {2}\nabeld_{0}_sum{3} {4}\nabeld_{0}_count{3} {2}\n",
      metric, before_bound, times.total(), labels, static_cast<double>(times.sum_ns) / 1e9);
}

}  // namespace

std::string metrics_text(const Status& status) {
  std::string text;
  for (std::size_t i = 0; i < status.tallies.size(); ++i) {
    const std::string metric = fmt::format("{}_total", names(Tally{})[i]);
    describe(text, metric, "counter", tally_help.at(i));
    text += fmt::format("abeld_{} {}\n", metric, status.tallies[i]);
  }
  describe(text, "messages_total", "counter", "Received messages by how they ended.");
  status.for_each_outcome([&](std::string_view outcome, std::uint64_t count) {
    text += fmt::format("abeld_messages_total{{outcome=\"{}\"}} {}\n", outcome, count);
  });
  describe(text, "flagged_results_total", "counter", "Results that carried each flag.");
  for (std::size_t i = 0; i < flag_info.size(); ++i)
    text += fmt::format("abeld_flagged_results_total{{flag=\"{}\"}} {}\n", flag_info.at(i).name,
                        status.flags.at(i));

  describe(text, "latency_seconds", "histogram",
           "From receiving a frame to publishing its result.");
  add_histogram(text, "latency_seconds", "", status.stages(Stage::total));
  describe(text, "stage_seconds", "histogram", "Time spent in each stage.");
  for (const Stage stage : {Stage::queue, Stage::decode, Stage::invert, Stage::publish}) {
    add_histogram(text, "stage_seconds", fmt::format("stage=\"{}\"", name(stage)),
                  status.stages(stage));
  }

  add_gauge(text, "waiting_messages", "Messages received that have yet to end.",
            static_cast<double>(status.waiting));
  add_gauge(text, "flowing", "Whether results have come within input.silence_s.",
            status.flowing ? 1 : 0);
  add_gauge(text, "setting_up", "Whether frames wait for a set-up.",
            status.setting_up.empty() ? 0 : 1);
  add_gauge(text, "lag_seconds", "How late the last result was.", status.lag_s.value_or(0));
  add_gauge(text, "recording", "Whether recording is on.", status.recording.on ? 1 : 0);
  add_gauge(text, "recording_alarm", "Whether the recording's disk is full, failing or slow.",
            status.recording.alarm.empty() ? 0 : 1);
  add_gauge(text, "calibration_alarm", "Whether the calibration is in doubt, or is not saved.",
            status.calibration_warning.empty() ? 0 : 1);
  add_gauge(text, "subscribers", "Peers connected to the output.", status.subscribers);
  add_gauge(text, "uptime_seconds", "Time since the daemon started.", status.uptime_s);
  return text;
}

}  // namespace abeld::web
