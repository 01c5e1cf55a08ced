#include "pipeline/rays/noise/dirt/row_offsets.hpp"

#include <cmath>
#include <numeric>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {

using std::size_t;

namespace {

/// The outermost 1 / this of the nodes are taken to be free of flame, and at least `least_strip`.
constexpr size_t margin_divisor = 12;
constexpr size_t least_strip = 4;
/// The offsets must be this share of what changes from row to row there.
constexpr double least_offset_share = 0.3;
/// And the margin must go with the inside by so many standard errors.
constexpr double offsets_stand_out = 5;
/// In rows. What is slower may be a flame that reaches the edge, or the source's drift.
constexpr double trend_width = 8;

/// Offsets are interpolated between the camera's rows with so many taps, as the cuts are.
constexpr int row_taps = 6;
/// Each round measures what the last has left.
constexpr int tilted_rounds = 3;

/// Where a node of one side lies among the camera's rows, from its own row on.
struct Taps {
  explicit Taps(double rows) : first(static_cast<int>(std::floor(rows)) - row_taps / 2 + 1) {
    for (int i = 0; i < row_taps; ++i) {  // Lagrange's.
      double weight = 1;
      for (int j = 0; j < row_taps; ++j) weight *= j == i ? 1 : (rows - (first + j)) / (i - j);
      weights[i] = static_cast<float>(weight);
    }
  }

  int first;
  std::array<float, row_taps> weights{};
};

/// Calls visit(row, side, taps) for each side of each row that is seen at the node. The side is 0
/// where there is only one.
void for_each_ray(const FoldedFrame& frame, size_t node, const auto& visit) {
  const double rise = frame.lie.rise * static_cast<double>(node);
  const Taps left(-rise);
  const Taps right(rise);
  for (size_t row = 0; row < frame.rows; ++row) {
    if (frame.variance[row][node] == 0) continue;
    if (frame.both[row][node] > 0) {
      visit(row, -1.0F, left);
      visit(row, 1.0F, right);
      continue;
    }
    const bool is_right = frame.lie.lead + frame.lie.lead_step * static_cast<double>(row) > 0;
    const double longer = static_cast<double>(row) + (is_right ? rise : -rise);
    const bool is_inside = longer > -0.5 && longer < static_cast<double>(frame.rows) - 0.5;
    visit(row, 0.0F, is_inside == is_right ? right : left);
  }
}

size_t row_of(const FoldedFrame& frame, size_t row, const Taps& taps, int tap) {
  return std::clamp(static_cast<int>(row) + taps.first + tap, 0, static_cast<int>(frame.rows) - 1);
}

float offset_at(const FoldedFrame& frame, const float* offsets, size_t row, const Taps& taps) {
  float sum = 0;
  for (int i = 0; i < row_taps; ++i) sum += taps.weights[i] * offsets[row_of(frame, row, taps, i)];
  return sum;
}

/// The nodes out to which most rows have rays.
size_t usual_reach(const FoldedFrame& frame) {
  for (size_t reach = frame.nodes; reach > 0; --reach) {
    size_t seen = 0;
    for (size_t row = 0; row < frame.rows; ++row)
      seen += frame.variance[row][reach - 1] > 0 ? 1 : 0;
    if (4 * seen > 3 * frame.rows) return reach;
  }
  return 0;
}

}  // namespace

RowOffsets::RowOffsets(size_t most_rows) : series_(series_count, most_rows), blur_(1, most_rows) {}

void RowOffsets::average(const FoldedFrame& frame, size_t first, size_t end, const float* known,
                         float* out) {
  float* const weight = series_[weights];
  std::fill_n(out, frame.rows, 0.0F);
  std::fill_n(weight, frame.rows, 0.0F);
  for (size_t node = first; node < end; ++node) {
    for_each_ray(frame, node, [&](size_t row, float side, const Taps& taps) {
      const float value = frame.even[row][node] + side * frame.odd[row][node] -
                          (known != nullptr ? offset_at(frame, known, row, taps) : 0);
      if (frame.lie.rise == 0) return void((out[row] += value, ++weight[row]));
      for (int i = 0; i < row_taps; ++i) {
        out[row_of(frame, row, taps, i)] += taps.weights[i] * value;
        weight[row_of(frame, row, taps, i)] += taps.weights[i];
      }
    });
  }
  const float mean = std::accumulate(out, out + frame.rows, 0.0F) /
                     std::accumulate(weight, weight + frame.rows, nearly_zero);
  for (size_t row = 0; row < frame.rows; ++row)
    out[row] = weight[row] > 0.5F ? out[row] / weight[row] : mean;
}

void RowOffsets::keep_noise(size_t rows, double variance) {
  float* const offsets = series_[outer];
  float* const slow = series_[trend];
  std::copy_n(offsets, rows, slow);
  blur_.apply({slow, 0}, 1, rows, 0, trend_width);
  const auto count = static_cast<double>(rows);
  const double mean = std::accumulate(offsets, offsets + rows, 0.0) / count;
  double wander = nearly_zero;
  for (size_t row = 0; row < rows; ++row) wander += std::pow(slow[row] - mean, 2) / count;
  // A bell of this width averages 3.5 times as many rows. Chance may give a few times as much.
  const double of_wander = std::max(0.0, 1 - 4 * variance / (3.5 * trend_width) / wander);
  const double of_mean = mean * mean > 16 * variance / count ? 1 : 0;
  // A mean that stays has the offsets' own in it. One that goes, and is large for chance, may be
  // the flame's.
  error_variance_ += of_mean > 0 ? variance : std::max(0.0, count * mean * mean - 4 * variance);
  for (size_t row = 0; row < rows; ++row)
    offsets[row] -= static_cast<float>(of_mean * mean + of_wander * (slow[row] - mean));
}

void RowOffsets::subtract(const FoldedFrame& frame) {
  const float* const offsets = series_[outer];
  // Stand-ins were made from rays of the same row.
  over({frame.rows, frame.nodes}, [frame, offsets](size_t row, size_t i) {
    frame.even[row][i] -= frame.lie.rise == 0 || frame.variance[row][i] == 0 ? offsets[row] : 0;
  });
  for (size_t node = 0; node < frame.nodes && frame.lie.rise != 0; ++node) {
    for_each_ray(frame, node, [&](size_t row, float side, const Taps& taps) {
      const float offset = offset_at(frame, offsets, row, taps);
      frame.even[row][node] -= side == 0 ? offset : offset / 2;
      frame.odd[row][node] -= side * offset / 2;
    });
  }
}

// What changes from row to row alike in the margin and half way to the axis is an offset. Speckle
// does not reach so far, and the flame is not in the margin.
bool RowOffsets::are_there(const FoldedFrame& frame, size_t reach) {
  const float* const outside = series_[outer];
  const float* const inside = series_[inner];
  average(frame, reach - least_strip, reach, nullptr, series_[outer]);
  average(frame, reach / 2 - least_strip, reach / 2, nullptr, series_[inner]);
  double outers = nearly_zero;
  double products = 0;
  double squared_products = 0;
  for (size_t row = 1; row + 1 < frame.rows; ++row) {
    const double a = outside[row - 1] - 2 * outside[row] + outside[row + 1];
    const double b = inside[row - 1] - 2 * inside[row] + inside[row + 1];
    outers += a * a, products += a * b, squared_products += a * a * b * b;
  }
  offset_variance_ = products / 6 / static_cast<double>(frame.rows);
  return products > least_offset_share * outers && products < 2 * outers &&
         products * products > offsets_stand_out * offsets_stand_out * squared_products;
}

// Offsets are level across the strip, and a flame's skirt falls. What it has at the strip's outer
// end is not known, so its mean is taken as twice what that fall shows.
double RowOffsets::flame_in_strip(const FoldedFrame& frame, size_t first, size_t end) {
  const size_t half = (end - first) / 2;
  const auto sum_of = [&](size_t from, size_t to) {
    average(frame, from, to, nullptr, series_[inner]);
    return std::accumulate(series_[inner], series_[inner] + frame.rows, 0.0);
  };
  const double fall = sum_of(first, first + half) - sum_of(end - half, end);
  const double by_chance = 2 / static_cast<double>(half);
  return std::max(0.0, fall * fall / static_cast<double>(frame.rows) - 4 * by_chance);
}

bool RowOffsets::take_off(const FoldedFrame& frame) {
  const size_t reach = usual_reach(frame);
  if (reach < 4 * least_strip || !are_there(frame, reach)) return false;
  const size_t first = reach - std::max(least_strip, reach / margin_divisor);
  error_variance_ = 1 / static_cast<double>(reach - first);
  float* const offsets = series_[outer];
  average(frame, first, reach, nullptr, offsets);
  for (int round = 1; round < tilted_rounds && frame.lie.rise != 0; ++round) {
    average(frame, first, reach, offsets, series_[inner]);
    for (size_t row = 0; row < frame.rows; ++row) offsets[row] += series_[inner][row];
  }
  // Interpolation has smoothed what `are_there` saw.
  keep_noise(frame.rows, (frame.lie.rise == 0 ? 1 : 2.5) * offset_variance_);
  error_variance_ += flame_in_strip(frame, first, reach);
  subtract(frame);
  return true;
}

}  // namespace abeld
