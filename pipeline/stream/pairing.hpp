#pragma once

#include "pipeline/base/ring.hpp"
#include "pipeline/base/shared_array.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/decoding.hpp"
#include "pipeline/stream/endpoint_clocks.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// A frame that is kept beyond the call that brought it.
struct HeldFrame {
  Frame frame;
  SharedArray<std::byte> copy;  ///< Has the pixels of a frame that came without an owner.
  std::uint64_t order = 0;      ///< Of arrival, among active and passive frames.
};

struct PairingState {
  using Queue = Ring<HeldFrame, 32>;

  Queue passives;
  Queue actives;  ///< Those that wait for a passive frame.
  std::uint64_t added = 0;
  std::optional<double> last_active_s;
  EndpointClocks clocks;
  /// Empty before the first frame, and in an older checkpoint, whose counts are taken as they are.
  std::optional<Decoding> decoding;
};

/// Finds the passive light for each active frame.
///
/// Where that takes a passive frame that is yet to come, the active frame waits here. The caller
/// takes exposures out with `next` and `pop` after every `add`, which keeps the queue from
/// overflowing: when it is full, the oldest frame makes do with what there is.
class Pairer {
 public:
  /// The state must outlive this.
  Pairer(const PairingSettings& settings, PairingState& state)
      : settings_(settings), state_(state) {}

  /// Whether active frames go through `add`. If not, `pair_now` serves them without a copy.
  [[nodiscard]] bool defers() const {
    return settings_.mode == PairingMode::interpolate || by_time();
  }

  /// False for a frame from after a change of shape, pixel type or (between two endpoints) clock.
  [[nodiscard]] bool continues(const Frame& frame) const;

  void add(const Frame& frame, Regime regime);
  void forget_passive_frames();

  /// Exposure::passive is null if there is none.
  [[nodiscard]] Exposure pair_now(const Frame& active) const;

  /// The oldest waiting frame, if it is ready or `force` is set.
  [[nodiscard]] std::optional<Exposure> next(bool force) const;
  void pop();

 private:
  [[nodiscard]] bool by_time() const { return settings_.regime_from == RegimeSource::endpoint; }
  /// Negative if the passive frame is the earlier one.
  [[nodiscard]] double seconds_after(const Frame& active, const HeldFrame& passive) const;
  [[nodiscard]] bool is_later(const HeldFrame& active, const HeldFrame& passive) const;
  [[nodiscard]] bool too_old(const Frame& active, const HeldFrame& passive) const;

  PairingSettings settings_;
  PairingState& state_;
};

}  // namespace abeld
