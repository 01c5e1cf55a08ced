#include <fmt/chrono.h>

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>

#include "daemon/base/json_lines.hpp"
#include "daemon/offline/playback.hpp"
#include "daemon/service/decoding.hpp"
#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

namespace json = boost::json;

class Summariser final : public Playback {
 public:
  using Playback::Playback;

  [[nodiscard]] json::object summary() const {
    const auto counts = [](const std::map<std::string, std::uint64_t>& map) {
      return json::object(map.begin(), map.end());
    };
    json::array problems;
    for (const std::string& problem : damage) problems.emplace_back(without_controls(problem));
    const auto number = [](std::optional<std::int64_t> value) {
      return value ? json::value(*value) : json::value();
    };
    return {
        {"files", files.size()},
        {"messages", messages_},
        {"bytes", bytes_},
        {"start", messages_ > 0
                      ? fmt::format("{:%Y-%m-%dT%H:%M:%S}Z", fmt::gmtime(static_cast<std::time_t>(
                                                                 first_ns_ / 1'000'000'000)))
                      : ""},
        {"duration_s", static_cast<double>(static_cast<std::int64_t>(last_ns_ - first_ns_)) / 1e9},
        {"first_frame", number(first_frame_)},
        {"last_frame", number(last_frame_)},
        {"regimes", counts(regimes_)},
        {"shapes", counts(shapes_)},
        {"shed", shed_},
        {"settings_changes", changes_},
        {"damage", problems},
        {"settings", first_settings_}};
  }

 private:
  void restart_from(const Checkpoint& checkpoint, bool /*seamless*/) override {
    if (checkpoint.settings == settings_) return;
    if (settings_.empty()) first_settings_ = checkpoint.settings;
    changes_ += settings_.empty() ? 0 : 1;
    settings_ = checkpoint.settings;
    reader_ = WireReader(parse_settings(changed(settings_)).labels);
  }

  void take(const RecordedInput& input) override {
    WireFrame frame;
    const bool good = decode_fully(reader_, input, frame).empty();
    if (!in_range(frame.number)) return;
    if (messages_++ == 0) first_ns_ = input.arrival_ns;
    last_ns_ = input.arrival_ns;
    for (const Bytes part : input.parts) bytes_ += part.size();
    shed_ += input.shed ? 1 : 0;
    ++regimes_[good ? std::string(name(frame.regime)) : "malformed"];
    if (!good) return;
    const std::string shape = fmt::format("{} {}", describe(frame.shape), name(frame.type));
    ++shapes_[shapes_.size() < 32 || shapes_.contains(shape) ? shape : "others"];
    if (!first_frame_) first_frame_ = frame.number;
    if (frame.number) last_frame_ = frame.number;
  }

  WireReader reader_;
  std::string settings_;
  std::string first_settings_;
  std::uint64_t changes_ = 0;
  std::uint64_t messages_ = 0;
  std::uint64_t bytes_ = 0;
  std::uint64_t shed_ = 0;
  std::uint64_t first_ns_ = 0;
  std::uint64_t last_ns_ = 0;
  std::optional<std::int64_t> first_frame_;
  std::optional<std::int64_t> last_frame_;
  std::map<std::string, std::uint64_t> regimes_;
  std::map<std::string, std::uint64_t> shapes_;
};

}  // namespace

void summarise(const ReplayOptions& options) {
  Summariser summariser(options);
  summariser.play();
  throw_if_interrupted();
  json::object summary = summariser.summary();
  if (!options.json) summary.erase("settings");
  print(options.json ? json::serialize(summary) + '\n' : as_lines(summary));
}

}  // namespace abeld
