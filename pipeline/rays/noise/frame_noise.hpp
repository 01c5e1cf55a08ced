#pragma once

#include <functional>

#include "pipeline/abel/noise.hpp"
#include "pipeline/base/buffers.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/rays/models.hpp"

namespace abeld {

/// The variance of a ray as a function of its q, relative to the mean: straight between the knots,
/// and continued a little way above them if it rises there. Without knots it is 1.
struct VarianceCurve {
  static constexpr std::size_t most_knots = 6;

  std::size_t knots = 0;
  double unit = 1;  ///< Of `q`. It is negative for a flame whose values are.
  std::array<double, most_knots> q{};
  std::array<double, most_knots> variance{};
};

/// The correlation of noise at distances of 1, 2, ... Beyond these it is taken as 0.
struct Correlations : std::array<double, 10> {
  /// The spectrum at this many radians a step, relative to that of independent noise.
  [[nodiscard]] double density(double frequency) const;
};

/// What differences between neighbouring rays show of the noise.
struct NoiseEstimate {
  FrameNoise::Level level = FrameNoise::Level::given;
  Correlations between_rows{};
  Correlations between_columns{};
  std::optional<double> variance;  ///< Of one ray. Empty if the frame is too small to tell.
  VarianceCurve curve;
  /// The variance that changes from row to row, and the variance that is the same in every row,
  /// each as a multiple of what RowNoise says.
  double moving = 1;
  double fixed = 0;
};

/// Estimates a frame's noise from a few bands of rows.
///
/// A flame changes slowly along its height, even where it is sharp across. So fourth differences
/// along a row, less the same a few rows on, hold noise alone: a smooth flame is gone with the
/// first step, and thin shells with the second. How their variance grows with the distance between
/// the rows gives the correlation, and the same with rows and columns exchanged gives the other.
template <class T>
class FrameNoiseMeter {
 public:
  /// Gives q at the geometry's columns for a row. It lasts until the next call.
  using RowSource = std::function<const T*(std::size_t row)>;

  FrameNoiseMeter(const RayModel& model, const RayGeometry& geometry, std::size_t frame_rows);

  NoiseEstimate estimate(std::size_t rows, const RowSource& source);

 private:
  struct Spread {
    double variance = 0;
    double samples = 0;
  };

  void read_bands(std::size_t rows, const RowSource& source);
  /// Divides the bands by a number that makes the flame positive and of about 1, and returns it.
  double normalise();
  /// Calls visit(row) for each row that has `reach` more after it in its band.
  void for_each_row(std::size_t reach, const auto& visit) const;
  /// One in how many of those rows gives about `enough` samples.
  [[nodiscard]] std::size_t thinning(std::size_t reach, std::size_t enough) const;
  /// Of (values[i + offset] - values[i]) / sqrt(2), over those rows.
  Spread differences(const RowBuffer<T>& values, std::size_t reach, std::size_t offset);
  Correlations correlations(const auto& spread_at);
  /// Finds the correlation between columns, and returns the share of the noise's variance that
  /// fourth differences along a row keep.
  double measure_columns(NoiseEstimate& estimate);
  void measure_levels(std::size_t lag, double kept, NoiseEstimate& estimate);
  NoiseEstimate measure();
  /// Takes out the rays about which q is below `level`.
  void blank_below(double level);

  bool logarithmic_;
  std::vector<std::size_t> order_;  ///< Listed rays' columns from left to right; otherwise empty.
  std::size_t width_;
  std::size_t stride_;
  std::size_t bands_ = 0;
  std::size_t band_rows_ = 0;
  RowBuffer<T> q_;
  RowBuffer<T> across_;  ///< Fourth differences along each row.
  RowBuffer<T> down_;    ///< And down each column.
  AlignedVector<T> samples_;
  AlignedVector<T> levels_;
};

extern template class FrameNoiseMeter<float>;
extern template class FrameNoiseMeter<double>;

}  // namespace abeld
