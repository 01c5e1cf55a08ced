#include "pipeline/formats/recording/recording.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>

#include "pipeline/error.hpp"
#include "pipeline/formats/recording/mcap_reader.hpp"

namespace abeld {
namespace {

constexpr std::string_view encoding = "abeld-multipart";
constexpr std::uint16_t checkpoint_channel = 1;
constexpr std::uint16_t first_input_channel = 2;
constexpr unsigned shed_bit = 1;
constexpr unsigned passive_bit = 2;
constexpr std::array<mcap::Channel, 5> channels{{{checkpoint_channel, "/checkpoint", encoding},
                                                 {2, "/input", encoding},
                                                 {3, "/input/shed", encoding},
                                                 {4, "/passive_input", encoding},
                                                 {5, "/passive_input/shed", encoding}}};

class Translator final : public mcap::Visitor {
 public:
  explicit Translator(RecordingVisitor& visitor) : visitor_(visitor) {}

  void on_header(std::string_view library) override { library_ = library; }

  void on_metadata(std::string_view name, const mcap::Metadata& metadata) override {
    if (name != "abeld" || !metadata.contains("format_version")) return;
    identified_ = true;
    int version = 0;
    const std::string& digits = metadata.at("format_version");
    std::from_chars(digits.data(), digits.data() + digits.size(), version);
    if (version > recording_format_version) {
      throw NotARecording(fmt::format("its format version is {}, but this abeld reads up to {}",
                                      version, recording_format_version));
    }
    if (metadata.contains("settings")) settings_ = metadata.at("settings");
  }

  bool on_message(const mcap::MessageInfo& info, std::string_view data,
                  std::uint64_t position) override {
    check_origin();
    if (!split(data) || info.channel < checkpoint_channel || info.channel > channels.size()) {
      visitor_.on_damage("a message is not in abeld's layout");
      return true;
    }
    if (info.channel == checkpoint_channel) {
      if (parts_.size() != 2) return true;
      visitor_.on_checkpoint({info.time_ns, as_text(parts_[0]), parts_[1]});
      has_checkpoint_ = true;
      after_damage_ = false;
      return true;
    }
    if (std::exchange(after_damage_, false) && has_checkpoint_) {
      visitor_.on_damage(
          "a change of settings or calibration may be lost there, so results may differ from the "
          "live ones until the next checkpoint");
    }
    if (!has_checkpoint_) {
      visitor_.on_damage(
          "the calibration and pairing state at its start is lost, so results may differ from the "
          "live ones");
      if (!settings_.empty()) visitor_.on_checkpoint({info.time_ns, settings_, {}});
      has_checkpoint_ = true;
    }
    const unsigned bits = info.channel - first_input_channel;
    return visitor_.on_input(
        {info.sequence, info.time_ns, (bits & passive_bit) != 0, (bits & shed_bit) != 0, parts_},
        position);
  }

  void on_damage(const std::string& what) override {
    check_origin();
    after_damage_ = true;
    visitor_.on_damage(what);
  }

  void check_origin() const {
    if (identified_ || !library_ || library_->starts_with("abeld")) return;
    throw NotARecording(
        fmt::format("this MCAP file was written by {}, not by abeld", printable(*library_)));
  }

 private:
  bool split(std::string_view data) {
    mcap::Cursor cursor(data);
    mcap::Cursor sizes(cursor.bytes(cursor.number<std::uint32_t>() * sizeof(std::uint64_t)));
    parts_.clear();
    while (!sizes.rest().empty())
      parts_.push_back(as_bytes(cursor.bytes(sizes.number<std::uint64_t>())));
    return cursor.good() && cursor.rest().empty();
  }

  RecordingVisitor& visitor_;
  std::optional<std::string> library_;
  std::string settings_;
  bool identified_ = false;
  bool has_checkpoint_ = false;
  bool after_damage_ = false;
  std::vector<Bytes> parts_;
};

}  // namespace

RecordingWriter::RecordingWriter(ByteSink& sink, const Checkpoint& first)
    : mcap_(sink, "abeld " ABELD_VERSION, channels, "abeld",
            {{"format_version", std::to_string(recording_format_version)},
             {"program_version", ABELD_VERSION},
             {"settings", std::string(first.settings)}}) {
  add(first);
}

void RecordingWriter::add_parts(const mcap::MessageInfo& info, std::span<const Bytes> parts) {
  prefix_.clear();
  mcap::put(prefix_, static_cast<std::uint32_t>(parts.size()));
  for (const Bytes part : parts) mcap::put(prefix_, std::uint64_t{part.size()});
  mcap_.add(info, prefix_, parts);
}

void RecordingWriter::add(const Checkpoint& checkpoint) {
  // In a chunk of its own, so that damage to frames does not take the calibration with it.
  flush();
  add_parts({checkpoint_channel, 0, checkpoint.time_ns},
            std::array{as_bytes(checkpoint.settings), checkpoint.state});
  flush();
}

void RecordingWriter::add(const RecordedInput& input) {
  const unsigned bits =
      (input.shed ? shed_bit : 0) | (input.from_passive_endpoint ? passive_bit : 0);
  add_parts(
      {static_cast<std::uint16_t>(first_input_channel + bits), input.sequence, input.arrival_ns},
      input.parts);
}

void read_recording(const ByteSource& source, RecordingVisitor& visitor) {
  Translator translator(visitor);
  if (!mcap::read(source, translator)) throw NotARecording("this is not an MCAP recording");
  translator.check_origin();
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
