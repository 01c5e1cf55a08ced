#include "daemon/offline/playback.hpp"

#include <fmt/core.h>

#include <utility>

namespace abeld {
namespace {

double total_size(const std::vector<std::filesystem::path>& files) {
  double total = 0;
  for (const auto& file : files) total += static_cast<double>(FileSource(file).size());
  return total;
}

std::optional<std::int64_t> frame_bound(std::string_view text) {
  if (text.empty()) return std::nullopt;
  std::int64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end())
    throw InputError(fmt::format("--frames has {}, which is no frame number", printable(text)));
  return number;
}

std::optional<std::uint32_t> first_sequence_in(const std::filesystem::path& file) {
  struct Peek final : RecordingVisitor {
    void on_checkpoint(const Checkpoint& /*checkpoint*/) override {}
    void on_damage(const std::string& /*what*/) override {}
    bool on_input(const RecordedInput& input, std::uint64_t /*position*/) override {
      if (!sequence) sequence = input.sequence;
      return false;
    }
    std::optional<std::uint32_t> sequence;
  } peek;
  read_recording(FileSource(file), peek);
  return peek.sequence;
}

}  // namespace

Playback::Playback(const ReplayOptions& options)
    : changes(options.read_for_outputs()),
      files(recording_files({options.recordings.begin(), options.recordings.end()})),
      options_(options),
      progress_(total_size(files)) {
  parse_settings(changes);
  const std::string_view frames = options.frames;
  const std::size_t colon = frames.find(':');
  first_frame_ = frame_bound(frames.substr(0, colon));
  last_frame_ =
      colon == std::string_view::npos ? first_frame_ : frame_bound(frames.substr(colon + 1));
  if ((last_frame_ && first_frame_ > last_frame_) ||
      (options.until_s && options.from_s > options.until_s)) {
    throw InputError("the range ends before it starts");
  }
}

void Playback::warm_up() {
  warming = true;
  starts_file_ = true;
  try {
    first_sequence_ = first_sequence_in(files.at(0));
    read_recording(FileSource(options_.after), *this);
  } catch (const NotARecording&) {
    next_sequence_.reset();  // The replay of that file says what is wrong with it.
  }
  warming = false;
  start_ns_.reset();
  checkpoint_.reset();
  warmed_up();
}

bool Playback::is_long_ago(const RecordedInput& input) const {
  const auto ahead =
      static_cast<std::int32_t>(first_sequence_.value_or(input.sequence) - input.sequence);
  return warming && std::cmp_greater(ahead, warm_up_messages());
}

void Playback::play() {
  if (!options_.after.empty()) warm_up();
  std::size_t unreadable = 0;
  for (const auto& path : files) {
    if (ended_) break;
    file_ = path.string();
    starts_file_ = true;
    const FileSource source(path);
    try {
      read_recording(source, *this);
    } catch (const NotARecording& error) {
      // One ruined file is no reason to withhold the others.
      if (++unreadable == files.size()) throw InputError(file_ + ": " + error.what());
      on_damage(error.what());
    }
    bytes_before_ += source.size();
  }
  progress_.clear();
}

void Playback::on_checkpoint(const Checkpoint& checkpoint) {
  checkpoint_ = {checkpoint.time_ns,
                 std::string(checkpoint.settings),
                 {checkpoint.state.begin(), checkpoint.state.end()}};
}

bool Playback::on_input(const RecordedInput& input, std::uint64_t position) {
  if (!start_ns_) start_ns_ = input.arrival_ns;
  const auto since_start = [this](std::uint64_t ns) {
    return static_cast<double>(static_cast<std::int64_t>(ns - *start_ns_)) / 1e9;
  };
  elapsed_s_ = since_start(input.arrival_ns);
  ended_ = interrupted() || (!warming && options_.until_s && elapsed_s_ > *options_.until_s);
  if (ended_) return false;

  // A daemon that was started again counts from 0, in a new file.
  const auto missing =
      static_cast<std::int32_t>(input.sequence - next_sequence_.value_or(input.sequence));
  if (missing > 0 && !(starts_file_ && input.sequence == 0)) {
    on_damage(fmt::format("{} messages are missing between {:.3f} s and {:.3f} s", missing,
                          since_start(previous_ns_), elapsed_s_));
  }
  if (starts_file_ && missing != 0 && input.arrival_ns < previous_ns_)
    warn(file_ + " starts before the previous file ends; are the files in order?");
  if (const auto held = std::exchange(checkpoint_, std::nullopt))
    restart_from({held->time_ns, held->settings, held->state}, next_sequence_ == input.sequence);
  if (warming && starts_file_ && warm_up_messages() == 0) return false;
  next_sequence_ = input.sequence + 1;
  previous_ns_ = input.arrival_ns;
  starts_file_ = false;
  take(input);
  if (!warming) progress_.update(static_cast<double>(bytes_before_ + position));
  return true;
}

void Playback::on_flush() {
  if (const auto held = std::exchange(checkpoint_, std::nullopt))
    restart_from({held->time_ns, held->settings, held->state}, true);
  flush();
}

void Playback::on_damage(const std::string& what) {
  constexpr std::size_t most_kept = 1000;
  if (warming) return;
  if (damage.size() < most_kept) damage.push_back(file_ + ": " + what);
  warn(file_ + ": " + what);
}

void Playback::warn(const std::string& message) {
  progress_.clear();
  abeld::warn(message);
}

bool Playback::in_range(std::optional<std::int64_t> number) const {
  if (warming) return false;
  if (options_.from_s && elapsed_s_ < *options_.from_s) return false;
  return (!first_frame_ || (number && number >= first_frame_)) &&
         (!last_frame_ || (number && number <= last_frame_));
}

SettingsDocument Playback::changed(std::string_view recorded) const {
  SettingsDocument document;
  document.add_text(recorded, "the recorded settings");
  // A recording states every key, whether or not its user had set it, so these would overrule a
  // preset.
  if (changes.has("inversion.preset")) {
    for (const std::string key : {"method", "regularization", "precision", "alpha", "delta"})
      document.add_assignment("inversion." + key + '=');
  }
  document.add(changes);
  return document;
}

}  // namespace abeld
