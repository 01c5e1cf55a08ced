#include "sim/transmitter.hpp"

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "pipeline/base/names.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/text.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"

namespace abeld::sim {
namespace {

constexpr std::size_t reshaped_frames = 6;
constexpr std::size_t burst_frames = 50;

/// As when someone narrows the camera's region of interest.
void drop_last_column(Shot& shot) {
  const std::size_t size = pixel_size(shot.type);
  const std::size_t row_bytes = shot.shape.columns * size;
  std::string narrower;
  for (std::size_t row = 0; row < shot.shape.rows; ++row)
    narrower.append(shot.pixels, row * row_bytes, row_bytes - size);
  shot.pixels = std::move(narrower);
  --shot.shape.columns;
}

}  // namespace

Transmitter::Transmitter(const Settings& settings, const PipelineSettings& daemon, double epoch_s,
                         RegimeLabels words)
    : faults_(settings.faults),
      labels_(settings.labels.value_or(
          daemon.pairing.regime_from == RegimeSource::attribute ? Labels::regime : Labels::none)),
      words_(settings.labels == Labels::regime ? RegimeLabels{} : std::move(words)),
      epoch_s_(epoch_s),
      passive_epoch_s_(settings.passive_epoch_s),
      stamp_step_s_(settings.stamp_step_s),
      random_(settings.seed + 2),
      counter_(static_cast<std::uint32_t>(settings.first_frame)) {}

bool Transmitter::strikes(const char* fault, double chance) {
  if (chance <= 0 || std::uniform_real_distribution<double>()(random_) >= chance) return false;
  ++counts_[fault];
  return true;
}

Packet Transmitter::encode(const Shot& shot, std::int64_t number) const {
  Frame frame = shot.frame();
  frame.number = number;
  const double time_s =
      epoch_s_ + shot.time_s + (shot.label == Regime::passive ? passive_epoch_s_ : 0);
  frame.time_s = stamp_step_s_ > 0 ? stamp_step_s_ * std::floor(time_s / stamp_step_s_) : time_s;
  const bool is_calibration = shot.label == Regime::reference || shot.label == Regime::dark;
  const std::string word = fmt::format("\"{}\"", name(shot.label));
  std::string attributes;
  if (labels_ == Labels::shutter) {
    attributes = "\"shutter\":" + (is_calibration                 ? word
                                   : shot.label == Regime::active ? "1"
                                                                  : "0");
  } else if (labels_ == Labels::regime || is_calibration) {
    attributes = regime_attribute(words_, shot.label);
  }
  return {{frame_header(frame, attributes), shot.pixels}, shot.label == Regime::passive};
}

void Transmitter::spoil(Packet& packet) {
  std::string& header = packet.parts[0];
  switch (random_() % 6) {
    case 0: packet.parts.pop_back(); break;
    case 1: packet.parts.emplace_back("extra"); break;
    case 2: packet.parts[1].pop_back(); break;
    case 3: header.resize(header.size() - 2); break;
    case 4: replace_all(header, "\"type\":\"", "\"type\":\"complex_"); break;
    default: replace_all(header, "\"ndattr\"", R"("encoding":"jpeg","ndattr")"); break;
  }
}

Transmission Transmitter::send(Shot shot) {
  if (shot.dropped_out) ++counts_["dropout"];
  if (strikes("restart", faults_.restart)) counter_ = 0;
  Transmission out{.number = static_cast<std::int32_t>(counter_++)};  // It wraps, as ADZMQ's does.
  if (strikes("stall", faults_.stall)) out.stall_s = faults_.stall_s;
  if (reshaped_left_ == 0 && strikes("reshape", faults_.reshape)) reshaped_left_ = reshaped_frames;
  if (burst_left_ == 0 && strikes("burst", faults_.burst)) burst_left_ = burst_frames;
  if (reshaped_left_ > 0) {
    drop_last_column(shot);
    --reshaped_left_;
  }

  if (!strikes("lost", faults_.lost)) {
    Packet packet = encode(shot, out.number);
    if (strikes("malformed", faults_.malformed)) {
      spoil(packet);
    } else if (strikes("repeated", faults_.repeated)) {
      held_.push_back(packet);
    }
    if (!overtaken_ && strikes("reordered", faults_.reordered)) {
      overtaken_ = std::move(packet);
    } else {
      held_.push_back(std::move(packet));
      if (overtaken_) held_.push_back(*std::move(overtaken_));
      overtaken_.reset();
    }
  }
  if (burst_left_ > 0) --burst_left_;
  if (burst_left_ == 0) out.packets = std::exchange(held_, {});
  return out;
}

std::vector<Packet> Transmitter::finish() {
  if (overtaken_) held_.push_back(*std::move(overtaken_));
  overtaken_.reset();
  return std::exchange(held_, {});
}

}  // namespace abeld::sim
