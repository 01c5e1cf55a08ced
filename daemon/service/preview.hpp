#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "pipeline/formats/wire/wire_frame.hpp"
#include "pipeline/result.hpp"

namespace abeld {

/// A result that owns what it points to, with the rays behind one of its profiles.
struct Glimpse {
  /// `memory` points at the same bytes as the result's data, and keeps them.
  void keep(const Result& given, std::shared_ptr<const void> memory) {
    planes.assign(given.planes.begin(), given.planes.end());
    r.assign(given.r.begin(), given.r.end());
    z.assign(given.z.begin(), given.z.end());
    unit = given.unit;
    measures.assign(given.measures.begin(), given.measures.end());
    data = std::move(memory);
    result = given;
    result.data = {static_cast<const std::byte*>(data.get()), given.data.size()};
    result.planes = planes;
    result.z = z;
    result.r = r;
    result.unit = unit;
    result.measures = measures;
  }

  Result result;
  std::shared_ptr<const void> data;
  std::vector<Plane> planes;
  std::vector<double> r;
  std::vector<double> z;
  std::string unit;
  std::vector<Measurement> measures;
  RayTrace rays;
};

/// The last two frames to arrive, of which one has the source on if a chopper alternates.
struct RawFrames {
  std::array<WireFrame, 2> frames;  ///< Each has an owner, unless there is none yet.
  std::uint64_t count = 0;          ///< Of all that have arrived.
  std::shared_ptr<const PipelineSettings> settings;
};

/// Hands an occasional result from the frame path to viewers. The frame path does nothing until one
/// asks, and never waits for one.
class Preview {
 public:
  static constexpr std::size_t max_viewers = 16;

  /// Asks for one of the next results, traced at this profile.
  void request(std::size_t viewer, std::size_t profile) {
    profiles_.at(viewer) = profile;
    wanted_ |= 1U << viewer;
  }

  /// Null if nothing has come since the last time.
  std::unique_ptr<Glimpse> take(std::size_t viewer) {
    const std::scoped_lock lock(mutex_);
    return std::move(glimpses_.at(viewer));
  }

  /// For the frame path: the viewer whose turn it is, if any is waiting.
  std::optional<std::size_t> next_viewer() {
    const std::uint32_t wanted = wanted_.load(std::memory_order_acquire);
    if (wanted == 0) return std::nullopt;
    do {
      turn_ = (turn_ + 1) % max_viewers;
    } while (((wanted >> turn_) & 1U) == 0);
    return turn_;
  }

  [[nodiscard]] std::size_t profile_for(std::size_t viewer) const { return profiles_.at(viewer); }

  void offer(std::size_t viewer, std::unique_ptr<Glimpse> glimpse) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock) return;
    glimpses_.at(viewer) = std::move(glimpse);
    wanted_ &= ~(1U << viewer);
  }

  /// Frames are held back from being freed only if something may want to show them.
  void want_raw() { wants_raw_ = true; }
  [[nodiscard]] bool wants_raw() const { return wants_raw_.load(std::memory_order_relaxed); }

  void offer(const RawFrames& raw) {
    if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) raw_ = raw;
  }
  RawFrames raw() {
    const std::scoped_lock lock(mutex_);
    return raw_;
  }

 private:
  std::atomic<bool> wants_raw_ = false;
  RawFrames raw_;
  std::atomic<std::uint32_t> wanted_ = 0;
  std::array<std::atomic<std::size_t>, max_viewers> profiles_{};
  std::size_t turn_ = 0;
  std::mutex mutex_;
  std::array<std::unique_ptr<Glimpse>, max_viewers> glimpses_;
};

}  // namespace abeld
