#include "daemon/service/telemetry.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>

#include "pipeline/abel/kernels.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

namespace json = boost::json;

json::value or_null(std::optional<double> value) {
  return value ? json::value(*value) : json::value();
}

json::object latency_json(const Distribution& times) {
  return {{"count", times.total()},
          {"p50_us", 1e6 * times.quantile_s(0.5)},
          {"p99_us", 1e6 * times.quantile_s(0.99)},
          {"p999_us", 1e6 * times.quantile_s(0.999)}};
}

}  // namespace

void Telemetry::offer(const Condition& condition) {
  if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) condition_ = condition;
}

Status Telemetry::snapshot() const {
  Status status;
  std::ranges::transform(tallies, status.tallies.begin(), &Counter::get);
  std::ranges::transform(fates, status.fates.begin(), &Counter::get);
  std::ranges::transform(refusals, status.refusals.begin(), &Counter::get);
  std::ranges::transform(flags, status.flags.begin(), &Counter::get);
  std::ranges::transform(stages, status.stages.begin(), &Histogram::read);
  const std::scoped_lock lock(mutex_);
  static_cast<Condition&>(status) = condition_;
  return status;
}

void Telemetry::reset() {
  for (const std::span<Counter> group :
       std::initializer_list<std::span<Counter>>{tallies, fates, refusals, flags}) {
    for (Counter& counter : group) counter.set(0);
  }
  for (Histogram& stage : stages) stage.reset();
}

std::string status_json(const Status& status) {
  json::object counters;
  for (std::size_t i = 0; i < status.tallies.size(); ++i)
    counters[names(Tally{})[i]] = status.tallies[i];
  json::object outcomes;
  status.for_each_outcome(
      [&](std::string_view outcome, std::uint64_t count) { outcomes[outcome] = count; });
  json::object flags;
  for (std::size_t i = 0; i < flag_info.size(); ++i)
    flags[flag_info.at(i).name] = status.flags.at(i);
  json::object latency{{"recent", latency_json(status.recent_latency)}};
  for (std::size_t i = 0; i < status.stages.size(); ++i)
    latency[names(Stage{})[i]] = latency_json(status.stages[i]);
  std::string last_flags;
  append_flag_names(last_flags, status.last_flags);

  return json::serialize(
      json::object{{"ok", true},
                   {"version", ABELD_VERSION},
                   {"pid", ::getpid()},
                   {"instruction_set", instruction_set()},
                   {"uptime_s", status.uptime_s},
                   {"flowing", status.flowing},
                   {"silent_s", or_null(status.silent_s)},
                   {"result_age_s", or_null(status.result_age_s)},
                   {"lag_s", or_null(status.lag_s)},
                   {"setting_up", !status.setting_up.empty()},
                   {"input_rate_hz", status.input_rate_hz},
                   {"result_rate_hz", status.result_rate_hz},
                   {"cameras", status.cameras},
                   {"subscribers", status.subscribers},
                   {"counters", counters},
                   {"outcomes", outcomes},
                   {"waiting", status.waiting},
                   {"flags", flags},
                   {"last_flags", last_flags},
                   {"last_problem", without_controls(status.last_problem)},
                   {"left_to_capture", status.left_to_capture},
                   {"capturing", status.left_to_capture > 0 ? name(status.capturing) : ""},
                   {"capture_problem", status.capture_problem},
                   {"reference_frames", status.reference_frames},
                   {"dark_frames", status.dark_frames},
                   {"calibration_warning", status.calibration_warning},
                   {"saving_calibration", status.saving_calibration},
                   {"calibration_unsaved", status.calibration_unsaved},
                   {"latency", latency},
                   {"recording", json::object{{"on", status.recording.on},
                                              {"queued_bytes", status.recording.queued_bytes},
                                              {"file", without_controls(status.recording.file)},
                                              {"alarm", without_controls(status.recording.alarm)}}},
                   {"endpoints", json::object{{"input", status.input_endpoint},
                                              {"output", status.output_endpoint},
                                              {"control", status.control_endpoint}}}});
}

std::string status_line(const Status& status, const Status& before) {
  const auto rate = [&](Tally tally) {
    return status.growth(tally, before) / std::max(status.uptime_s - before.uptime_s, 1e-3);
  };
  std::string losses;
  const auto add = [&](std::string_view cause, std::uint64_t count) {
    if (count > 0) losses += fmt::format("{}{} {}", losses.empty() ? "" : ", ", cause, count);
  };
  for (const Refusal refusal : {Refusal::malformed, Refusal::shed})
    add(name(refusal), status.refusals(refusal));
  for (std::size_t i = 0; i < status.fates.size(); ++i) {
    if (is_loss(static_cast<Fate>(i))) add(names(Fate{})[i], status.fates[i]);
  }
  for (const Tally tally : {Tally::frames_missing, Tally::results_dropped,
                            Tally::results_undelivered, Tally::unrecorded})
    add(name(tally), status.tallies(tally));

  const Distribution latency = status.stages(Stage::total).since(before.stages(Stage::total));
  return fmt::format(
      "{:.0f} frames/s in, {:.0f} results/s out ({} received, {} results); latency p50 {:.1f} us, "
      "p99 {:.1f} us; losses: {}{}{}",
      rate(Tally::received), rate(Tally::results), status.tallies(Tally::received),
      status.tallies(Tally::results), 1e6 * latency.quantile_s(0.5), 1e6 * latency.quantile_s(0.99),
      losses.empty() ? "none" : losses, status.recording.alarm.empty() ? "" : "; RECORDING ALARM",
      status.setting_up.empty() ? "" : "; setting up for frames of " + status.setting_up);
}

}  // namespace abeld
