#include "pipeline/formats/recording/recording.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <set>
#include <utility>

#include "pipeline/error.hpp"
#include "pipeline/formats/recording/channel_map.hpp"
#include "pipeline/formats/recording/mcap_reader.hpp"

namespace abeld {
namespace {

/// Inputs that were stored before their turn, until the event that says what became of them.
class WaitingInputs {
 public:
  void add(const RecordedInput& input) {
    Held& held = held_.emplace_back(Held{input, {}});
    for (const Bytes part : input.parts) held.parts.emplace_back(as_text(part));
    bytes_ += held.bytes();
  }

  /// Empty if none is waiting. Its parts last until the next call.
  std::optional<RecordedInput> take() {
    if (held_.empty()) return std::nullopt;
    taken_ = std::move(held_.front());
    held_.pop_front();
    bytes_ -= taken_.bytes();
    views_.clear();
    for (const std::string& part : taken_.parts) views_.push_back(as_bytes(part));
    taken_.input.parts = views_;
    return taken_.input;
  }

  [[nodiscard]] bool reaches_back_to(std::uint32_t sequence) const {
    return !held_.empty() &&
           static_cast<std::int32_t>(sequence - held_.front().input.sequence) >= 0;
  }
  [[nodiscard]] bool is_full() const { return bytes_ > std::size_t{4} << 30U; }

 private:
  struct Held {
    [[nodiscard]] std::size_t bytes() const {
      std::size_t sum = sizeof(Held);
      for (const std::string& part : parts) sum += sizeof(std::string) + part.size();
      return sum;
    }
    RecordedInput input;
    std::vector<std::string> parts;
  };

  std::deque<Held> held_;
  std::size_t bytes_ = 0;
  Held taken_;
  std::vector<Bytes> views_;
};

class Translator final : public mcap::Visitor {
 public:
  explicit Translator(RecordingVisitor& visitor) : visitor_(visitor) {}

  void on_header(std::string_view library) override {
    library_ = library;
    channels_.is_original = library.starts_with("abeld");
  }

  void on_channel(std::uint16_t id, std::string_view topic, std::string_view encoding) override {
    has_channels_ = true;
    identified_ |= channels_.declare(id, topic, encoding);
  }

  void on_metadata(std::string_view name, const mcap::Metadata& metadata) override {
    if (name != "abeld" || !metadata.contains("format_version")) return;
    identified_ = true;
    int version = 0;
    const std::string& digits = metadata.at("format_version");
    std::from_chars(digits.data(), digits.data() + digits.size(), version);
    // Metadata has no checksum. If this very program wrote it, a later version is only damage.
    const auto program = metadata.find("program_version");
    const bool is_ours = program != metadata.end() && program->second == ABELD_VERSION;
    if (version > recording_format_version && !is_ours) {
      throw NotARecording(fmt::format("its format version is {}, but this abeld reads up to {}",
                                      version, recording_format_version));
    }
    if (metadata.contains("settings")) settings_ = metadata.at("settings");
  }

  bool on_message(const mcap::MessageInfo& info, std::string_view data,
                  std::uint64_t position) override {
    const std::uint16_t channel = channels_[info.channel];
    if (channel == ChannelMap::foreign) return true;
    position_ = position;
    if (!split(data) || channel == ChannelMap::unknown) {
      on_damage("a message is not in abeld's layout");
    } else if (channel == layout::checkpoint_channel) {
      take_checkpoint(info);
    } else if (channel == layout::event_channel) {
      take_event(info);
    } else {
      take_input(info, channel - layout::first_input_channel);
    }
    return goes_on_;
  }

  void on_damage(const std::string& what) override {
    after_damage_ = true;
    in_waiting_run_ = false;
    visitor_.on_damage(what);
  }

  /// Gives out inputs whose turn the daemon did not live to see, or whose event is lost.
  void release_waiting() {
    while (const auto input = goes_on_ ? waiting_.take() : std::nullopt) deliver(*input);
  }

  void check_origin() const {
    if (identified_ || channels_.is_original || (after_damage_ && !has_channels_)) return;
    throw NotARecording(
        fmt::format("this MCAP file was written by {}, not by abeld", printable(library_)));
  }

 private:
  void take_checkpoint(const mcap::MessageInfo& info) {
    if (parts_.size() != 2) return;
    visitor_.on_checkpoint({info.time_ns, as_text(parts_[0]), parts_[1]});
    has_checkpoint_ = true;
    after_damage_ = in_waiting_run_ = false;
  }

  void take_event(const mcap::MessageInfo& info) {
    const auto event = from_name<RecordedEvent>(parts_.size() == 1 ? as_text(parts_[0]) : "");
    in_waiting_run_ = event == RecordedEvent::waiting;
    if (event == RecordedEvent::taken || event == RecordedEvent::shed) {
      while (goes_on_ && waiting_.reaches_back_to(info.sequence)) {
        RecordedInput input = *waiting_.take();
        input.shed = event == RecordedEvent::shed;
        deliver(input);
      }
    } else if (event == RecordedEvent::flushed) {
      release_waiting();
      if (goes_on_) visitor_.on_flush();
    } else if (event == RecordedEvent::unsaved) {
      after_damage_ = true;
    } else if (!event) {
      visitor_.on_damage("an event is not in abeld's layout");
    }
  }

  void take_input(const mcap::MessageInfo& info, unsigned bits) {
    const RecordedInput input{info.sequence, info.time_ns, (bits & layout::passive_bit) != 0,
                              (bits & layout::shed_bit) != 0, parts_};
    if (!in_waiting_run_) {
      release_waiting();
      return deliver(input);
    }
    waiting_.add(input);
    if (!waiting_.is_full()) return;
    visitor_.on_damage(
        "over 4 GiB of messages wait at once; they are replayed even if they were shed");
    release_waiting();
  }

  void deliver(const RecordedInput& input) {
    if (!goes_on_) return;
    if (std::exchange(after_damage_, false) && has_checkpoint_) {
      visitor_.on_damage(
          "a change of settings or calibration may be lost there, so results may differ from the "
          "live ones until the next checkpoint");
    }
    if (!std::exchange(has_checkpoint_, true)) {
      visitor_.on_damage(
          "the calibration and pairing state at its start is lost, so results may differ from the "
          "live ones");
      if (!settings_.empty()) visitor_.on_checkpoint({input.arrival_ns, settings_, {}});
    }
    goes_on_ = visitor_.on_input(input, position_);
  }

  bool split(std::string_view data) {
    mcap::Cursor cursor(data);
    mcap::Cursor sizes(cursor.bytes(cursor.number<std::uint32_t>() * sizeof(std::uint64_t)));
    parts_.clear();
    while (!sizes.rest().empty())
      parts_.push_back(as_bytes(cursor.bytes(sizes.number<std::uint64_t>())));
    return cursor.good() && cursor.rest().empty();
  }

  RecordingVisitor& visitor_;
  std::string library_;
  ChannelMap channels_;
  std::string settings_;
  bool identified_ = false;
  bool has_channels_ = false;
  bool has_checkpoint_ = false;
  bool after_damage_ = false;
  bool in_waiting_run_ = false;
  bool goes_on_ = true;
  std::uint64_t position_ = 0;
  std::vector<Bytes> parts_;
  WaitingInputs waiting_;
};

}  // namespace

void read_recording(const ByteSource& source, RecordingVisitor& visitor) {
  Translator translator(visitor);
  if (!mcap::read(source, translator)) throw NotARecording("this is not an MCAP recording");
  translator.check_origin();
  translator.release_waiting();
}

std::vector<std::filesystem::path> recording_files(
    const std::vector<std::filesystem::path>& paths) {
  std::vector<std::filesystem::path> files;
  for (const auto& path : paths) {
    if (!std::filesystem::exists(path))
      throw InputError(path.string() + ": no such file or folder");
    if (!std::filesystem::is_directory(path)) {
      files.push_back(path);
      continue;
    }
    std::vector<std::filesystem::path> found;
    for (const auto& entry : std::filesystem::directory_iterator(path)) {
      if (entry.path().extension() == ".mcap") found.push_back(entry.path());
    }
    if (found.empty()) throw InputError(path.string() + ": there is no .mcap file in this folder");
    std::ranges::sort(found);
    files.insert(files.end(), found.begin(), found.end());
  }
  std::set<std::filesystem::path> seen;
  for (const auto& file : files) {
    if (!seen.insert(std::filesystem::weakly_canonical(file)).second)
      throw InputError(file.string() + " is named twice");
  }
  return files;
}

}  // namespace abeld
