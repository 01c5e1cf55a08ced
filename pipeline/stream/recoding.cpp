#include "pipeline/stream/recoding.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

/// The nearest pixel. NaN stands for a saturated one, which in an integer type is the largest.
template <class Pixel>
Pixel nearest_pixel(double value) {
  if constexpr (std::is_integral_v<Pixel>) {
    using Limits = std::numeric_limits<Pixel>;
    value = std::round(value);
    if (!(value < static_cast<double>(Limits::max()))) return Limits::max();
    value = std::max(value, static_cast<double>(Limits::lowest()));
  }
  return static_cast<Pixel>(value);
}

/// A decoded frame's pixels as the camera sent them; exactly so for up to 16 bits.
std::vector<std::byte> camera_pixels(const Frame& frame, const Decoding& from) {
  std::vector<std::byte> pixels(frame.shape.size() * pixel_size(from.type));
  const DetectorSettings detector = from.detector();
  visit_pixel_type(from.type, [&](auto pixel) {
    for (std::size_t i = 0; i < frame.shape.size(); ++i) {
      pixel = nearest_pixel<decltype(pixel)>(encoded(pixel_at(frame, i), from.type, detector));
      std::memcpy(&pixels[i * sizeof(pixel)], &pixel, sizeof(pixel));
    }
  });
  return pixels;
}

void recode_frame(HeldFrame& held, const Decoding& from, CountDecoder& decoder) {
  Frame frame = held.frame;
  std::vector<std::byte> sent;
  if (from.changes_counts()) {
    sent = camera_pixels(frame, from);
    frame.type = from.type;
    frame.pixels = sent;
  }
  frame = decoder.decode(frame);
  std::vector<std::byte> pixels(frame.pixels.begin(), frame.pixels.end());
  held.frame.type = frame.type;
  held.frame.pixels = held.copy.replace() = std::move(pixels);
  held.frame.owner.reset();
}

/// For a line, or for the mean so far. A mean is treated like one frame, which is off only by the
/// square of the share by which its frames differ.
void recode_exposure(auto& exposure, const Decoding& from, const DetectorSettings& to) {
  const PixelType type = from.camera_type(exposure.type);
  const DetectorSettings before = from.detector();
  for (SharedArray<double>* values : {&exposure.active, &exposure.passive}) {
    for (double& value : values->edit()) value = decoded(encoded(value, type, before), type, to);
  }
  exposure.type = is_linear(to) ? type : PixelType::float32;
}

template <class Value>
void recode_block(PhaseBlock<Value>& block, const Decoding& from, const DetectorSettings& to) {
  const DetectorSettings before = from.detector();
  for (Value& value : block.mean.edit())
    value = static_cast<Value>(decoded(encoded(value, from.type, before), from.type, to));
}

}  // namespace

void recode(StreamState& state, const DetectorSettings& detector) {
  if (!state.pairing.decoding) return;
  const Decoding from = *state.pairing.decoding;
  const Decoding to = Decoding::of(from.type, detector);
  state.pairing.decoding = to;
  if (from == to || (!from.changes_counts() && !to.changes_counts())) return;

  state.flicker.restart();
  CountDecoder decoder(detector);
  for (PairingState::Queue* queue : {&state.pairing.passives, &state.pairing.actives}) {
    for (std::size_t i = 0; i < queue->size(); ++i) recode_frame((*queue)[i], from, decoder);
  }
  recode_exposure(state.averaging, from, detector);
  for (Line& line : std::span(state.lag.slots).first(state.lag.size()))
    recode_exposure(line, from, detector);
  for (PhaseBin& bin : state.cycle.bins) {
    for (PhaseMean* mean : {&bin.active, &bin.passive}) {
      recode_block(mean->open, from, detector);
      recode_block(mean->closed, from, detector);
    }
  }
}

}  // namespace abeld
