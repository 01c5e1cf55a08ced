#pragma once

#include <optional>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/axis/axis_sample.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld {

/// Lengths are in columns.
struct AxisMeasurement {
  AxisLine line;
  std::size_t smoothing = 0;
  double uncertainty = 0;  ///< From noise, over the rows that have a flame.
  double scatter = 0;      ///< Of the rows' own centres about the line, beyond their noise.
  double detail = 0;       ///< The distance over which q changes by its own size.
  double symmetry = 0;     ///< The power of the sides' mean over that of their half difference.
  bool is_chance = true;   ///< Noise could have that much symmetry.
  bool has_coarse_noise = false;  ///< The sides differ by far more than white noise explains.

  /// Whether the axis, as a mean over so many frames, is too far off for k to be right.
  [[nodiscard]] bool is_poor(double frames) const;
};

/// Moves a line to where the rows of a sample are most nearly symmetric about it.
class AxisFit {
 public:
  AxisFit(std::size_t most_rows, std::size_t width);

  /// From a rough line, trying ever less smoothing for the most certain result.
  std::optional<AxisMeasurement> acquire(const AxisSample& sample, AxisLine start, bool fit_slope);
  /// From a line that is off by less than the smoothing, until a step is under `tolerance`.
  std::optional<AxisMeasurement> refine(const AxisSample& sample, AxisLine start,
                                        std::size_t smoothing, bool fit_slope, double tolerance);

 private:
  /// What one row says about the line.
  struct Vote {
    double height;
    double shift;
    double response;
    double symmetric;  ///< Sums of squared smoothed slopes, of the mean and the half difference.
    double antisymmetric;
    double size;  ///< The sum of squares of the mean.
    double nodes;
    double odd = 0;    ///< The variance of the half difference, far from the axis.
    double white = 0;  ///< What white noise would give for that.
    double weight = 0;
    double variance = 0;
  };

  void ask(const AxisSample::Row& row, double centre, std::size_t smoothing);
  /// Returns whether any vote has a weight.
  bool weigh(std::size_t smoothing);
  /// The measurement's line is the change that the votes ask for.
  [[nodiscard]] AxisMeasurement count_votes(std::size_t smoothing,
                                            std::optional<double> slope) const;
  void judge(AxisMeasurement& measurement) const;

  RowKernels<double> kernels_ = best_row_kernels<double>();
  RowBuffer<double> rows_;
  std::vector<Vote> votes_;
  std::vector<double> scratch_;
};

/// Follows the axis from frame to frame: a running mean over `frames`, which starts afresh when the
/// axis jumps.
void follow_axis(const AxisMeasurement& measurement, const RayGeometry& geometry,
                 std::size_t frames, FoundAxis& found);

/// Whether the axis has been seen in a frame of this size.
bool applies(const FoundAxis& found, const RayGeometry& geometry);

}  // namespace abeld
