#include "pipeline/rays/noise/dirt/row_offsets.hpp"

#include <cmath>
#include <numeric>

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

/// Calls visit(side, value, row) for each side that is seen at the node, with the camera's row.
void for_each_side(const FoldedFrame& frame, size_t row, size_t node, const auto& visit) {
  if (frame.variance[row][node] == 0) return;
  const auto last = static_cast<double>(frame.rows - 1);
  const auto place = [&](float side) {
    return static_cast<double>(row) + side * frame.rise * static_cast<double>(node);
  };
  if (frame.both[row][node] > 0) {
    for (const float side : {-1.0F, 1.0F})
      visit(side, frame.even[row][node] + side * frame.odd[row][node],
            std::clamp(place(side), 0.0, last));
    return;
  }
  const double longer = place(frame.longer_side);
  const float side = longer > -0.5 && longer < last + 0.5 ? frame.longer_side : -frame.longer_side;
  visit(0.0F, frame.even[row][node], std::clamp(place(side), 0.0, last));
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

RowOffsets::RowOffsets(size_t most_rows)
    : series_(series_count, most_rows + 1), blur_(1, most_rows) {}

void RowOffsets::average(const FoldedFrame& frame, size_t first, size_t end, float* out) {
  float* const weight = series_[weights];
  std::fill_n(out, frame.rows + 1, 0.0F);
  std::fill_n(weight, frame.rows + 1, 0.0F);
  for (size_t row = 0; row < frame.rows; ++row) {
    for (size_t node = first; node < end; ++node) {
      for_each_side(frame, row, node, [=](float /*side*/, float value, double place) {
        const auto above = static_cast<size_t>(place);
        const auto share = static_cast<float>(place - static_cast<double>(above));
        out[above] += (1 - share) * value, weight[above] += 1 - share;
        out[above + 1] += share * value, weight[above + 1] += share;
      });
    }
  }
  const float mean = std::accumulate(out, out + frame.rows, 0.0F) /
                     std::accumulate(weight, weight + frame.rows, nearly_zero);
  for (size_t row = 0; row < frame.rows; ++row)
    out[row] = weight[row] > 0 ? out[row] / weight[row] : mean;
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
  for (size_t row = 0; row < rows; ++row)
    offsets[row] -= static_cast<float>(of_mean * mean + of_wander * (slow[row] - mean));
}

void RowOffsets::subtract(const FoldedFrame& frame) {
  const float* const offsets = series_[outer];
  for (size_t row = 0; row < frame.rows; ++row) {
    for (size_t node = 0; node < frame.nodes; ++node) {
      float even = 0;
      float odd = 0;
      for_each_side(frame, row, node, [&](float side, float /*value*/, double place) {
        const auto above = static_cast<size_t>(place);
        const auto share = static_cast<float>(place - static_cast<double>(above));
        const float offset = offsets[above] + share * (offsets[above + 1] - offsets[above]);
        even += side == 0 ? offset : offset / 2;
        odd += side * offset / 2;
      });
      // Stand-ins were made from rays of the same row.
      frame.even[row][node] -= frame.variance[row][node] > 0 ? even : offsets[row];
      frame.odd[row][node] -= odd;
    }
  }
}

// What changes from row to row alike in the margin and half way to the axis is an offset. Speckle
// does not reach so far, and the flame is not in the margin.
bool RowOffsets::take_off(const FoldedFrame& frame) {
  const size_t reach = usual_reach(frame);
  const size_t strip = std::max(least_strip, reach / margin_divisor);
  if (reach < 4 * strip) return false;
  float* const offsets = series_[outer];
  const float* const inside = series_[inner];
  average(frame, reach - strip, reach, offsets);
  average(frame, reach / 2 - strip, reach / 2, series_[inner]);
  double outers = nearly_zero;
  double products = 0;
  double squared_products = 0;
  for (size_t row = 1; row + 1 < frame.rows; ++row) {
    const double a = offsets[row - 1] - 2 * offsets[row] + offsets[row + 1];
    const double b = inside[row - 1] - 2 * inside[row] + inside[row + 1];
    outers += a * a, products += a * b, squared_products += a * a * b * b;
  }
  const double share = products / outers;
  if (share < least_offset_share || share > 2 ||
      products * products < offsets_stand_out * offsets_stand_out * squared_products)
    return false;
  // Between rows, interpolation has smoothed the offsets twice.
  const double per_bend = frame.rise == 0 ? 6 : 1;
  keep_noise(frame.rows, outers / static_cast<double>(frame.rows) / per_bend);
  for (size_t row = 0; row < frame.rows; ++row)
    offsets[row] *= static_cast<float>(std::min(1.0, 1.15 * share));
  offsets[frame.rows] = offsets[frame.rows - 1];
  subtract(frame);
  return true;
}

}  // namespace abeld
