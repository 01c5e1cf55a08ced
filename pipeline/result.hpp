#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "frame.hpp"
#include "settings.hpp"

namespace abeld {

/// Bits of Result::flags. Stored in HDF5 results, so a bit never changes its meaning.
namespace flag {
inline constexpr std::uint32_t stale_passive = 1U << 0;      ///< The passive frame is too old.
inline constexpr std::uint32_t bad_rays = 1U << 1;           ///< Some rays were replaced.
inline constexpr std::uint32_t opaque = 1U << 2;             ///< Inner nodes are NaN.
inline constexpr std::uint32_t edge = 1U << 3;               ///< q is not near 0 at the outer edge.
inline constexpr std::uint32_t no_root = 1U << 4;            ///< No alpha meets the discrepancy.
inline constexpr std::uint32_t asymmetric = 1U << 5;         ///< The two sides disagree.
inline constexpr std::uint32_t axis_held = 1U << 6;          ///< No flame to find the axis from.
inline constexpr std::uint32_t unfit_calibration = 1U << 7;  ///< Reference or dark not usable.
inline constexpr std::uint32_t misfit = 1U << 8;          ///< The residual is far above the noise.
inline constexpr std::uint32_t axis_uncertain = 1U << 9;  ///< The found axis fits poorly.
inline constexpr std::uint32_t off_axis = 1U << 10;       ///< The axis lies outside the flame.
inline constexpr std::uint32_t clipped = 1U << 11;        ///< Pixels pile up at a top value.
inline constexpr std::uint32_t drift = 1U
                                       << 12;  ///< The edge columns called for a large correction.
inline constexpr std::uint32_t negative = 1U << 13;  ///< There is more light than in the reference.
inline constexpr std::uint32_t too_deep = 1U << 14;  ///< Self-absorption spoils the temperature.
inline constexpr std::uint32_t implausible = 1U << 15;  ///< No gas has this temperature.
inline constexpr std::uint32_t unsteady = 1U << 16;  ///< The flame moved between the paired frames.
inline constexpr std::uint32_t no_flame = 1U << 17;  ///< Nothing stands out of the noise.
}  // namespace flag

/// The numbers that sum a flame up; docs/measures.md defines each.
enum class Measure : std::uint8_t {
  peak_k,
  peak_r,
  peak_z,
  peak_temperature,
  flame_height,
  flame_radius,
  total_k,
  peak_soot_fraction,
  total_soot
};

/// Both numbers are NaN where the frame does not tell them.
struct Measurement {
  Measure measure;
  double value;
  double uncertainty;  ///< One standard deviation.
};

/// One inverted frame. The views last until ResultSink::deliver returns.
struct Result {
  std::span<const std::byte> data;  ///< Planes by rows by nodes.
  PixelType type = PixelType::float64;
  Shape shape;  ///< Of one plane.
  std::span<const Plane> planes;
  std::span<const double> r;
  bool uniform = false;  ///< Whether `r` is evenly spaced.
  std::string_view unit;
  std::size_t first_row = 0;  ///< The frame's row that the first profile starts at.
  std::size_t row_step = 1;
  std::int64_t source_frame = 0;
  double time_s = 0;
  std::uint32_t flags = 0;
  std::optional<double> alpha;      ///< Geometric mean over the rows, where they have one each.
  std::optional<double> noise;      ///< Of one ray's q, where it was estimated.
  std::optional<double> axis;       ///< The column at the frame's middle row, where it was found.
  std::optional<double> tilt_deg;   ///< Likewise.
  std::optional<double> asymmetry;  ///< |left - right| / |left + right|, where both are seen.
  /// Each profile's height. Empty for a line, or with `mesh.nodes` and no `mesh.row_step`.
  std::span<const double> z;
  Quantity quantity = Quantity::intensity;  ///< Says what k and q stand for.
  /// How many hot pixels, tracks and specks a preset has taken off, if any.
  std::optional<double> spots;
  /// With `averaging.mode = "phase"`: the middle of its bin, as a share of the cycle.
  std::optional<double> phase;
  /// With `output.measures`: those that the planes and the frame's shape allow, in their order.
  std::span<const Measurement> measures;
  /// Of the mean of a run: its active frames, and how many independent ones they are worth.
  std::optional<double> frames;
  std::optional<double> effective_frames;
  /// With `averaging.frequency_hz = "auto"`: the mean of what was found for its active frames.
  std::optional<double> frequency_hz;

  [[nodiscard]] double at(std::size_t plane, std::size_t row, std::size_t node) const;
};

/// What became of a frame. Every frame meets exactly one.
enum class Fate : std::uint8_t {
  inverted,
  passive,
  reference,
  dark,
  averaged,    ///< Went into a later result.
  no_passive,  ///< Active, with no passive frame to pair it with.
  no_source,   ///< Active, before I0 is known.
  no_regime,
  transition,    ///< Caught while the chopper was moving, or before lock-on.
  unfit,         ///< Its shape does not suit the settings.
  dropout,       ///< Zeros, where the camera should have had counts.
  not_periodic,  ///< Active, with no flicker found to give it a phase.
};

/// One profile's rays as they were measured, before folding: for showing, not for analysis.
struct RayTrace {
  std::size_t profile = 0;  ///< Which one is wanted; one that does not exist gives the middle one.
  std::vector<double> x;    ///< Signed distance from the axis.
  std::vector<double> active;
  std::vector<double> passive;  ///< Empty if there is no passive frame.
  std::vector<double> q;
};

class ResultSink {
 public:
  virtual ~ResultSink() = default;

  /// Lends memory, aligned for a double, for the next result. Empty leaves it to the pipeline.
  virtual std::span<std::byte> reserve(std::size_t /*bytes*/) { return {}; }
  /// Asked before each `deliver`; what it returns is filled in, which allocates.
  virtual RayTrace* trace() { return nullptr; }
  virtual void deliver(const Result& result) = 0;
  /// Called once for each frame. `why` is empty unless something went wrong.
  virtual void settle(Fate /*fate*/, std::string_view /*why*/) {}
};

}  // namespace abeld
