#pragma once

#include <vector>

#include "pipeline/base/ring.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// Finds the passive light for each active frame.
///
/// Where that takes a passive frame that is yet to come, the active frame waits here. The caller
/// takes exposures out with `next` and `pop` after every `add`, which keeps the queue from
/// overflowing: when it is full, the oldest frame makes do with what there is.
class Pairer {
 public:
  explicit Pairer(const PairingSettings& settings) : settings_(settings) {}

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
  [[nodiscard]] std::size_t waiting() const { return actives_.size(); }

  void persist(Archive& archive) { archive(passives_, actives_, added_, last_active_s_); }

 private:
  struct Held {
    Frame frame;
    std::vector<std::byte> copy;
    std::uint64_t order = 0;

    void persist(Archive& archive);
  };
  using Queue = Ring<Held, 32>;

  [[nodiscard]] bool by_time() const { return settings_.regime_from == RegimeSource::endpoint; }
  [[nodiscard]] bool too_old(const Frame& a, const Frame& b) const;

  PairingSettings settings_;
  Queue passives_;
  Queue actives_;
  std::uint64_t added_ = 0;
  std::optional<double> last_active_s_;
};

}  // namespace abeld
