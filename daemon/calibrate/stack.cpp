#include "daemon/calibrate/stack.hpp"

#include <fmt/core.h>

#include "daemon/offline/playback.hpp"
#include "daemon/service/decoding.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/formats/images/series.hpp"
#include "pipeline/stream/decoding.hpp"
#include "pipeline/stream/dropouts.hpp"

namespace abeld::calibration {
namespace {

using std::size_t;

class StackBuilder {
 public:
  explicit StackBuilder(std::optional<double> saturation) : saturation_(saturation) {}

  [[nodiscard]] bool empty() const { return stack_.frames == 0; }

  /// `name` is for messages.
  void add(const Frame& frame, const std::string& name) {
    if (!empty() && (!frame.shape.same_size(stack_.shape) || frame.type != stack_.type)) {
      throw InputError(fmt::format("{} is {} {}, but the frames before it are {} {}", name,
                                   describe(frame.shape), abeld::name(frame.type),
                                   describe(stack_.shape), abeld::name(stack_.type)));
    }
    ++offered_;
    if (watch_.refuses(frame, DropoutWatch::Blank::suspect)) return void(watch_.refused = 0);
    if (empty() || watch_.has_recovered) start(frame);
    const double top = saturation_of(frame.type, saturation_);
    for (size_t i = 0; i < now_.size(); ++i) {
      now_[i] = pixel_at(frame, i);
      stack_.mean[i] += now_[i];
      stack_.lowest[i] = std::min(stack_.lowest[i], now_[i]);
      stack_.highest[i] = std::max(stack_.highest[i], now_[i]);
      if (!std::isfinite(now_[i]) || now_[i] >= top) stack_.clipped[i] = 1;
    }
    // A frame that was sent twice says nothing of the noise.
    if (stack_.frames++ > 0 && now_ != before_) add_difference();
    levels_.add(level_);
    squared_levels_.add(level_ * level_);
    std::swap(now_, before_);
  }

  Stack finish(std::string title) && {
    if (offered_ > stack_.frames) {
      warn(fmt::format("{}: {} frames have zeros in place of counts, and are left out", title,
                       offered_ - stack_.frames));
    }
    stack_.title = std::move(title);
    for (double& sum : stack_.mean) sum /= static_cast<double>(stack_.frames);
    for (double& sum : stack_.variance) sum /= std::max<double>(1, stack_.differences);
    stack_.wander =
        std::sqrt(std::max(0.0, squared_levels_.value() - levels_.value() * levels_.value()));
    return std::move(stack_);
  }

 private:
  void start(const Frame& frame) {
    const size_t size = frame.shape.size();
    stack_ = {.shape = frame.shape,
              .type = frame.type,
              .mean = Numbers(size),
              .lowest = Numbers(size, INFINITY),
              .highest = Numbers(size, -INFINITY),
              .clipped = Flags(size),
              .variance = Numbers(size)};
    now_ = before_ = Numbers(size);
    levels_ = squared_levels_ = {};
    level_ = 0;
  }

  /// A source that drifts changes each pixel in proportion to its light, and an offset that drifts
  /// changes all alike. A straight line against the counts takes off both.
  void add_difference() {
    Mean counts;
    Mean change;
    for (size_t i = 0; i < now_.size(); ++i) {
      if (stack_.clipped[i] != 0) continue;
      counts.add(now_[i] + before_[i]);
      change.add(now_[i] - before_[i]);
    }
    level_ += change.value();
    if (counts.count < 3) return;
    const double middle = counts.value();
    const double shift = change.value();
    double products = 0;
    double squares = 0;
    for (size_t i = 0; i < now_.size(); ++i) {
      if (stack_.clipped[i] != 0) continue;
      const double x = now_[i] + before_[i] - middle;
      products += x * (now_[i] - before_[i]);
      squares += x * x;
    }
    const double slope = squares > 0 ? products / squares : 0;
    const double share = counts.count / (counts.count - 2) / 2;
    for (size_t i = 0; i < now_.size(); ++i) {
      const double rest = now_[i] - before_[i] - shift - slope * (now_[i] + before_[i] - middle);
      stack_.variance[i] += share * rest * rest;
    }
    ++stack_.differences;
  }

  std::optional<double> saturation_;
  Stack stack_;
  DropoutWatch watch_;
  size_t offered_ = 0;
  Numbers now_;
  Numbers before_;
  double level_ = 0;  ///< Above that of the first frame.
  Mean levels_;
  Mean squared_levels_;
};

/// Sorts a recording's frames by whether the source was on.
class RecordedStacks final : public Playback {
 public:
  RecordedStacks(const ReplayOptions& options, std::optional<double> saturation)
      : Playback(options), on_(saturation), off_(saturation) {}

  /// Where all frames have the other label, the label is of a source that is not in view.
  Stack finish(Light light, const std::string& title) && {
    StackBuilder& chosen = off_.empty() || (light == Light::on && !on_.empty()) ? on_ : off_;
    if (chosen.empty()) throw InputError(files[0].string() + ": the recording has no frames");
    if (malformed_ > 0)
      warn(fmt::format("{}: {} messages are no frames, and are left out", title, malformed_));
    return std::move(chosen).finish(title);
  }

 private:
  void restart_from(const Checkpoint& checkpoint, bool /*seamless*/) override {
    reader_ = WireReader(parse_settings(changed(checkpoint.settings)).labels);
  }

  void take(const RecordedInput& input) override {
    WireFrame frame;
    if (!decode_fully(reader_, input, frame).empty()) return void(++malformed_);
    const bool is_off = frame.regime == Regime::passive || frame.regime == Regime::dark;
    (is_off ? off_ : on_).add(frame, "a frame of " + files[0].string());
  }

  WireReader reader_;
  StackBuilder on_;
  StackBuilder off_;
  size_t malformed_ = 0;
};

bool is_recording(const std::filesystem::path& name) {
  std::error_code absent;
  if (!is_directory(name, absent)) return name.extension() == ".mcap";
  return std::ranges::any_of(std::filesystem::directory_iterator(name),
                             [](const auto& entry) { return entry.path().extension() == ".mcap"; });
}

std::array<size_t, 2> range_within(const std::optional<std::array<size_t, 2>>& range, size_t count,
                                   const char* key) {
  if (range && ((*range)[0] > (*range)[1] || (*range)[1] >= count)) {
    throw SettingsError(key, fmt::format("is [{}, {}], but the frames have only 0 to {}",
                                         (*range)[0], (*range)[1], count - 1));
  }
  return range.value_or(std::array{size_t{0}, count - 1});
}

}  // namespace

void Stack::require_like(const Stack& other) const {
  if (shape.same_size(other.shape) &&
      (type == other.type || !is_integer(type) || !is_integer(other.type)))
    return;
  throw InputError(fmt::format("{} has frames of {} {}, but {} has {} {}", other.title,
                               describe(other.shape), name(other.type), title, describe(shape),
                               name(type)));
}

Numbers Stack::counts(const DetectorSettings& detector) const {
  Numbers result = mean;
  for (double& value : result) value = decoded(value, type, detector);
  return result;
}

Numbers Stack::count_variance(const DetectorSettings& detector) const {
  Numbers result = variance;
  for (size_t i = 0; i < result.size(); ++i) {
    const double sigma = std::sqrt(variance[i]);
    result[i] = std::pow(
        (decoded(mean[i] + sigma, type, detector) - decoded(mean[i] - sigma, type, detector)) / 2,
        2);
  }
  return result;
}

Stack read_stack(const std::vector<std::string>& names, const Settings& settings, Light light,
                 std::string title) {
  const std::optional<double> saturation = settings.pipeline.detector.saturation;
  if (std::ranges::any_of(names, is_recording)) {
    ReplayOptions options;
    options.recordings = names;
    RecordedStacks stacks(options, saturation);
    stacks.play();
    throw_if_interrupted();
    return std::move(stacks).finish(light, title);
  }
  Series series(names, settings.images);
  StackBuilder builder(saturation);
  Progress progress(static_cast<double>(series.pages()));
  for (size_t page = 0; page < series.pages(); ++page) {
    throw_if_interrupted();
    builder.add(series.frame(page), series.describe_page(page));
    progress.update(static_cast<double>(page));
  }
  progress.clear();
  if (builder.empty()) throw InputError(title + " has no frames");
  return std::move(builder).finish(std::move(title));
}

Window::Window(const PipelineSettings& settings, Shape frame_shape)
    : shape(frame_shape),
      is_transposed(settings.mesh.orientation == Orientation::horizontal && !shape.is_line),
      rows(range_within(settings.input.rows, is_transposed ? shape.columns : shape.rows,
                        "input.rows")),
      columns(range_within(settings.input.columns, is_transposed ? shape.rows : shape.columns,
                           "input.columns")) {
  if (is_transposed) std::swap(rows, columns);
}

}  // namespace abeld::calibration
