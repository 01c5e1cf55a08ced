#include "pipeline/stream/state_codec.hpp"

#include <cmath>
#include <cstring>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"

namespace abeld {
namespace {

using u8 = std::uint8_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i64 = std::int64_t;
using f64 = double;

constexpr u32 current_version = 3;

// The layout. Each function serves the Writer and the Reader, and names the stored type of every
// field, so the structs may change as they like. Stored files depend on the order here: add fields
// only at the end of `code_state`, under a new version.

template <class Stored>
void field(auto& coder, auto& value) {
  coder.template number<Stored>(value);
}

void code_shape(auto& coder, auto& shape) {
  field<u64>(coder, shape.rows);
  field<u64>(coder, shape.columns);
  field<u8>(coder, shape.is_line);
  coder.expect(shape.rows <= max_frame_bytes && shape.columns <= max_frame_bytes);
}

void code_image(auto& coder, auto& image) {
  code_shape(coder, image.shape);
  field<u8>(coder, image.type);
  field<u64>(coder, image.count);
  coder.array(image.sum);
  coder.expect(image.empty() || image.sum.size() == image.shape.size());
}

void code_frame(auto& coder, auto& held) {
  field<u8>(coder, held.frame.type);
  code_shape(coder, held.frame.shape);
  coder.template optional<i64>(held.frame.number);
  coder.template optional<f64>(held.frame.time_s);
  field<f64>(coder, held.frame.arrival_s);
  field<u64>(coder, held.order);
  coder.pixels(held);
  coder.expect(is_whole(held.frame));
}

void code_pairing(auto& coder, auto& pairing) {
  for (auto* queue : {&pairing.passives, &pairing.actives})
    coder.list(*queue, [&](auto& held) { code_frame(coder, held); });
  field<u64>(coder, pairing.added);
  coder.template optional<f64>(pairing.last_active_s);
}

void code_averaging(auto& coder, auto& mean) {
  code_shape(coder, mean.shape);
  field<u8>(coder, mean.type);
  field<u64>(coder, mean.count);
  field<u8>(coder, mean.stale);
  field<f64>(coder, mean.active_variance);
  field<f64>(coder, mean.passive_variance);
  coder.array(mean.active);
  coder.array(mean.passive);
}

void code_chopper(auto& coder, auto& chopper) {
  for (auto* levels : {&chopper.recent, &chopper.high_levels, &chopper.low_levels})
    coder.list(*levels, [&](auto& level) { field<f64>(coder, level); });
  field<u32>(coder, chopper.refused);
}

void code_axis(auto& coder, auto& axis) {
  field<f64>(coder, axis.column);
  field<f64>(coder, axis.slope);
  field<u64>(coder, axis.count);
  field<u64>(coder, axis.rows);
  field<u64>(coder, axis.columns);
  coder.expect(std::isfinite(axis.column) && std::isfinite(axis.slope));
}

void code_capture(auto& coder, auto& capture) {
  field<u8>(coder, capture.previous);
  field<u8>(coder, capture.regime);
  field<u64>(coder, capture.left);
  coder.expect(capture.left == 0 || capture.regime == Regime::reference ||
               capture.regime == Regime::dark);
}

void code_line(auto& coder, auto& line) {
  code_shape(coder, line.shape);
  field<u8>(coder, line.type);
  coder.array(line.active);
  coder.array(line.passive);
  field<u8>(coder, line.stale);
  field<f64>(coder, line.active_variance);
  field<f64>(coder, line.passive_variance);
  field<i64>(coder, line.number);
  auto& survey = line.survey;
  for (auto* value : {&line.time_s, &survey.offsets.q, &survey.offsets.radiance,
                      &survey.axis.column, &survey.axis.slope})
    field<f64>(coder, *value);
  field<u32>(coder, survey.flags);
  coder.expect(line.shape.rows == 1 && line.shape.columns > 0 &&
               line.active.size() == line.shape.columns &&
               (line.passive.size() == 0 || line.passive.size() == line.shape.columns) &&
               std::isfinite(survey.axis.column + survey.axis.slope));
}

void code_clocks(auto& coder, auto& clocks) {
  for (auto& latest : clocks.latest) {
    coder.template optional<f64>(latest.time_s);
    field<f64>(coder, latest.arrival_s);
    field<f64>(coder, latest.step_s);
    field<u8>(coder, latest.keeps_pace);
  }
  for (auto* truth : {&clocks.last_was_passive, &clocks.have_met, &clocks.coarse})
    field<u8>(coder, *truth);
  field<u8>(coder, clocks.doubts);
  coder.template optional<f64>(clocks.offset_s);
}

void code_decoding(auto& coder, auto& decoding) {
  bool is_known = decoding.has_value();
  Decoding value = decoding.value_or(Decoding{});
  field<u8>(coder, is_known);
  field<u8>(coder, value.type);
  coder.template optional<f64>(value.gamma);
  field<u8>(coder, value.srgb);
  coder.template optional<f64>(value.saturation);
  coder.expect(value.type <= PixelType::float64 && value.gamma.value_or(1) > 0 &&
               value.saturation.value_or(1) > 0);
  if constexpr (!std::is_const_v<std::remove_reference_t<decltype(decoding)>>) {
    if (is_known) decoding = value;
  }
}

void code_linearity(auto& coder, auto& decoding) {
  auto pairs = decoding ? decoding->linearity : Decoding{}.linearity;
  coder.array(pairs);
  if constexpr (!std::is_const_v<std::remove_reference_t<decltype(decoding)>>) {
    coder.expect(linearity_problem(pairs.read()).empty());
    if (decoding) decoding->linearity = pairs;
  }
}

void code_block(auto& coder, auto& block, std::size_t pixels) {
  field<u64>(coder, block.count);
  field<f64>(coder, block.offset);
  field<f64>(coder, block.square_offset);
  coder.array(block.mean);
  coder.expect(block.mean.size() == (block.count > 0 ? pixels : 0) && block.count < u64{1} << 62U &&
               std::abs(block.offset) <= 1 && std::abs(block.square_offset) <= 1);
}

void code_cycle(auto& coder, auto& cycle) {
  code_shape(coder, cycle.shape);
  field<u8>(coder, cycle.type);
  coder.template optional<f64>(cycle.frequency_hz);
  u64 waiting = 0;
  coder.vector(cycle.bins, max_phases, [&](auto& bin) {
    for (auto* mean : {&bin.active, &bin.passive}) {
      code_block(coder, mean->open, cycle.shape.size());
      code_block(coder, mean->closed, cycle.shape.size());
    }
    field<i64>(coder, bin.number);
    field<f64>(coder, bin.time_s);
    field<u8>(coder, bin.stale);
    field<u8>(coder, bin.clipped);
    field<f64>(coder, bin.frequency_hz);
    waiting += bin.active.open.count > 0 ? 1 : 0;
  });
  field<u64>(coder, cycle.waiting);
  for (auto& stamps : cycle.stamps) {
    coder.template optional<f64>(stamps.last_s);
    coder.template optional<f64>(stamps.tick_s);
  }
  coder.template optional<f64>(cycle.last_passive_s);
  coder.expect(cycle.waiting == waiting && cycle.type <= PixelType::float64 &&
               (cycle.bins.empty() || cycle.shape.size() > 0) &&
               (!cycle.shape.is_line || cycle.shape.rows == 1));
}

void code_flicker(auto& coder, auto& flicker) {
  coder.list(flicker.history, [&](auto& past) {
    field<f64>(coder, past.time);
    coder.array(past.sample);
    coder.array(past.image);
  });
  for (auto& number : flicker.window) field<u64>(coder, number);
  for (auto* count :
       {&flicker.next_id, &flicker.looks, &flicker.uses, &flicker.rest, &flicker.hold})
    field<u64>(coder, *count);
  for (auto* value :
       {&flicker.reach, &flicker.evidence, &flicker.noise, &flicker.unsteady, &flicker.mean_weight})
    field<f64>(coder, *value);
  for (auto& mean : flicker.mean) coder.array(mean);
}

void code_rhythm(auto& coder, auto& lock, const CycleState& cycle) {
  coder.vector(lock.samples, RhythmState::capacity, [&](auto& sample) {
    field<f64>(coder, sample.time_s);
    field<u8>(coder, sample.is_passive);
    for (auto& light : sample.light) field<float>(coder, light);
    field<i64>(coder, sample.number);
    coder.array(sample.pixels);
  });
  for (auto* count :
       {&lock.held, &lock.waiting, &lock.added, &lock.window, &lock.backlog, &lock.timed})
    field<u64>(coder, *count);
  for (auto* value : {&lock.timing.time_s, &lock.timing.cycles, &lock.timing.frequency_hz,
                      &lock.rhythm.frequency_hz})
    field<f64>(coder, *value);
  for (auto& regime : lock.rhythm.swing) {
    for (auto& swing : regime) field<std::complex<f64>>(coder, swing);
  }
  coder.expect(lock.held <= std::min(lock.samples.size(), max_held_frames - 1) &&
               lock.timed <= lock.held && lock.window <= max_held_frames &&
               (lock.window == 0 || lock.window >= 4));
  u64 waiting = 0;
  for (const RhythmSample& sample : std::span(lock.samples).last(lock.held)) {
    coder.expect(is_whole({cycle.type, cycle.shape, sample.pixels.read()}));
    waiting += sample.is_passive ? 0 : 1;
  }
  coder.expect(lock.waiting == waiting);
}

void code_state(auto& coder, auto& state) {
  u32 version = current_version;
  field<u32>(coder, version);
  if (version > current_version)
    throw InputError("the saved state comes from a later version of abeld");
  coder.expect(version > 0);
  auto& calibration = state.calibration;
  for (auto* image :
       {&calibration.reference, &calibration.dark, &calibration.gain_map, &calibration.mask}) {
    code_image(coder, *image);
  }
  code_pairing(coder, state.pairing);
  code_averaging(coder, state.averaging);
  code_chopper(coder, state.chopper);
  code_axis(coder, state.axis);
  field<i64>(coder, state.frames);
  code_capture(coder, state.capture);
  if constexpr (!std::is_const_v<std::remove_reference_t<decltype(state)>>)
    state.capture.begun = state.capture.previous == state.capture.regime;  // As version 1 has it.
  if (version < 2) return;
  for (auto& passive : state.averaging.last_passives) {
    field<u64>(coder, passive.id);
    field<f64>(coder, passive.weight);
  }
  coder.list(state.lag, [&](auto& line) { code_line(coder, line); });
  field<u64>(coder, state.lag.waiting);
  field<u64>(coder, state.lag.added);
  coder.expect(state.lag.waiting <= state.lag.size() && state.lag.size() <= state.lag.added &&
               state.lag.added < u64{1} << 63U);
  for (std::size_t i = 1; i < state.lag.size(); ++i)
    coder.expect(state.lag[i].shape == state.lag[0].shape);
  field<f64>(coder, state.averaging.clipped);
  field<u64>(coder, state.axis.smoothing);
  field<u8>(coder, state.capture.begun);
  code_clocks(coder, state.pairing.clocks);
  for (auto& watch : state.dropouts) {
    field<u32>(coder, watch.lit_rows);
    field<u32>(coder, watch.blank_rows);
    field<u8>(coder, watch.has_counts);
    field<u8>(coder, watch.refused);
  }
  if (version < 3) return;
  coder.optional_text(calibration.reference.warning);
  coder.optional_text(calibration.dark.warning);
  code_decoding(coder, state.pairing.decoding);
  field<f64>(coder, state.averaging.misaligned);
  code_linearity(coder, state.pairing.decoding);
  code_cycle(coder, state.cycle);
  code_flicker(coder, state.flicker);
  for (auto& line : std::span(state.lag.slots).first(state.lag.size())) {
    for (auto& error : line.errors) coder.array(error);
  }
  if (!state.cycle.bins.empty() && !state.cycle.frequency_hz)
    code_rhythm(coder, state.rhythm, state.cycle);
}

/// Without an output it only counts.
class Writer {
 public:
  explicit Writer(std::byte* out) : out_(out) {}

  template <class Stored>
  void number(const auto& value) {
    const auto stored = static_cast<Stored>(value);
    put(&stored, sizeof(stored));
  }
  template <class Stored>
  void optional(const std::optional<Stored>& value) {
    number<u8>(value.has_value());
    number<Stored>(value.value_or(0));
  }
  void optional_text(const std::optional<std::string>& text) {
    number<u8>(text.has_value());
    sized(text ? std::span<const char>(*text) : std::span<const char>());
  }
  void array(const auto& values) { sized(values.read()); }
  void pixels(const HeldFrame& held) { sized(held.frame.pixels); }
  void list(const auto& ring, const auto& code_item) {
    number<u64>(ring.size());
    for (std::size_t i = 0; i < ring.size(); ++i) code_item(ring[i]);
  }
  void vector(const auto& items, std::size_t /*most*/, const auto& code_item) {
    list(items, code_item);
  }
  static void expect(bool /*condition*/) {}

  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  void sized(auto values) {
    number<u64>(values.size());
    put(values.data(), values.size_bytes());
  }
  void put(const void* data, std::size_t bytes) {
    if (out_ != nullptr && bytes > 0) std::memcpy(out_ + size_, data, bytes);
    size_ += bytes;
  }

  std::byte* out_;
  std::size_t size_ = 0;
};

class Reader {
 public:
  explicit Reader(std::span<const std::byte> bytes) : unread_(bytes) {}

  template <class Stored, class Value>
  void number(Value& value) {
    value = static_cast<Value>(next<Stored>());
  }
  template <class Stored>
  void optional(std::optional<Stored>& value) {
    const bool present = next<u8>() != 0;
    value = next<Stored>();
    if (!present) value.reset();
  }
  void optional_text(std::optional<std::string>& text) {
    const bool present = next<u8>() != 0;
    const auto size = next<u64>();
    expect(size <= unread_.size());
    take(text.emplace(size, ' ').data(), size);
    if (!present) text.reset();
  }
  template <class Value>
  void array(SharedArray<Value>& values) {
    const auto size = next<u64>();
    expect(size <= unread_.size() / sizeof(Value));
    values.replace().resize(size);
    take(values.edit().data(), size * sizeof(Value));
  }
  void pixels(HeldFrame& held) {
    array(held.copy);
    held.frame.pixels = held.copy.read();
  }
  void list(auto& ring, const auto& code_item) {
    const auto size = next<u64>();
    expect(size <= ring.capacity);
    for (u64 i = 0; i < size; ++i) code_item(ring.push());
  }
  void vector(auto& items, std::size_t most, const auto& code_item) {
    const auto size = next<u64>();
    expect(size <= most);
    for (u64 i = 0; i < size; ++i) code_item(items.emplace_back());
  }
  static void expect(bool condition) {
    if (!condition) throw InputError("the saved calibration and pairing state is damaged");
  }

 private:
  template <class Stored>
  Stored next() {
    Stored stored{};
    take(&stored, sizeof(stored));
    return stored;
  }
  void take(void* data, std::size_t bytes) {
    expect(bytes <= unread_.size());
    if (bytes > 0) std::memcpy(data, unread_.data(), bytes);
    unread_ = unread_.subspan(bytes);
  }

  std::span<const std::byte> unread_;
};

}  // namespace

std::size_t encoded_size(const StreamState& state) {
  Writer counter(nullptr);
  code_state(counter, state);
  return counter.size();
}

std::vector<std::byte> encode_state(const StreamState& state) {
  std::vector<std::byte> bytes(encoded_size(state));
  Writer writer(bytes.data());
  code_state(writer, state);
  return bytes;
}

StreamState decode_state(std::span<const std::byte> bytes) {
  StreamState state;
  Reader reader(bytes);
  code_state(reader, state);
  return state;
}

}  // namespace abeld
