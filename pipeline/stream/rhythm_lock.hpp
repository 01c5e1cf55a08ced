#pragma once

#include <string_view>
#include <vector>

#include "pipeline/stream/rhythm.hpp"

namespace abeld {

/// The limits on the frames that wait for their phase.
inline constexpr std::size_t max_held_frames = 16384;
inline constexpr std::size_t max_held_bytes = 256'000'000;

struct RhythmState {
  /// Old samples go in batches of this many.
  static constexpr std::size_t surplus = 256;
  static constexpr std::size_t capacity = max_held_frames + surplus;

  std::vector<RhythmSample> samples;  ///< In order of time.
  std::uint64_t held = 0;             ///< So many of the last have their frames still.
  std::uint64_t waiting = 0;          ///< The active ones among those.
  std::uint64_t added = 0;
  Rhythm rhythm;              ///< The latest; its frequency is 0 until there has been one.
  std::uint64_t window = 0;   ///< The samples in one fit. It is 0 while there is no lock.
  std::uint64_t backlog = 0;  ///< Held frames from before the lock.
  std::uint64_t timed = 0;    ///< Held frames that the last fit is for.
  Timing timing;              ///< That fit; its frequency is 0 if it failed.
};

/// Gives frames their phase for `averaging.frequency_hz = "auto"`.
///
/// Frames are held until a period has been found. From then on each is timed by a fit to the four
/// cycles around it, so it waits for two more, and a drift leaves no lag in the phase. When a fit
/// fails, the search begins again.
class RhythmLock {
 public:
  /// The oldest held frame, with its timing or the reason why it has none.
  struct Turn {
    const RhythmSample& sample;
    Timing timing;
    std::string_view problem;
  };

  /// The state must outlive this.
  RhythmLock(bool has_source, RhythmState& state) : has_source_(has_source), state_(state) {}

  /// All frames up to a `restart` must be alike. The caller takes frames out with `next` and `pop`
  /// after every `add`, at least once, which keeps those held within their limits.
  void add(const Frame& frame, double time_s, const PixelWindow& window);
  /// Empty if the frame has to wait longer. With `force` none has to.
  std::optional<Turn> next(bool force);
  void pop();

  void forget_passive_frames();
  /// No frame may be held.
  void restart();

 private:
  RhythmMeter& meter();
  [[nodiscard]] std::size_t oldest_held() const { return state_.samples.size() - state_.held; }
  [[nodiscard]] bool is_full() const;
  [[nodiscard]] bool has_waited_enough() const;
  void make_room(std::size_t frame_bytes);
  void search(bool is_last_chance);
  void lock(Rhythm rhythm, std::span<const RhythmSample> samples);
  void fit_next(bool force);

  bool has_source_;
  RhythmState& state_;
  std::optional<RhythmMeter> meter_;
  std::vector<SharedArray<std::byte>> spare_;  ///< For the frames to come.
  std::size_t spare_bytes_ = 0;
};

}  // namespace abeld
