#include "pipeline/abel/solvers/frame_ends.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace abeld {
namespace {

using std::size_t;

/// The error in the end row, over the change of k within the overshoot, and how many times it falls
/// by e on the way in. Calibrated on flames that the frame cuts off.
constexpr double end_error_share = 0.15;
constexpr double end_error_decay = 3;

}  // namespace

FrameEnds::FrameEnds(const Mesh& mesh, const Optics& optics)
    : rows_(optics.ties_rows() ? optics.heights.rows : 0), squares_(mesh.size()) {
  const Heights& heights = optics.heights;
  const double slant = optics.lens.distance ? mesh.radius() / *optics.lens.distance : 0;
  overshoot_ = {slant * std::abs(heights.level) + heights.blur,
                slant * std::abs(static_cast<double>(rows_) - 1 - heights.level) + heights.blur};
}

template <class T>
void FrameEnds::widen(Rows<const T> k, Rows<T> bars) {
  const size_t n = squares_.size();
  for (size_t end = 0; end < 2 && rows_ > 0; ++end) {
    const double overshoot = overshoot_[end];
    const auto row_at = [&](size_t depth) { return end == 0 ? depth : rows_ - 1 - depth; };
    const size_t inner = std::min(static_cast<size_t>(std::ceil(overshoot)), rows_ - 1);
    const double share = end_error_share * std::min(overshoot, 1.0);
    for (size_t i = 0; i < n; ++i)
      squares_[i] = std::pow(share * (k[row_at(inner)][i] - k[row_at(0)][i]), 2);
    // The rays carry the error to other radii too.
    const double mean =
        std::accumulate(squares_.begin(), squares_.end(), 0.0) / static_cast<double>(n);
    for (size_t depth = 0; depth < rows_ && static_cast<double>(depth) < 2 * overshoot; ++depth) {
      const double left = std::exp(-end_error_decay * static_cast<double>(depth) / overshoot);
      T* const bar = bars[row_at(depth)];
      for (size_t i = 0; i < n; ++i) {
        const double own = double{bar[i]} * bar[i];
        bar[i] = static_cast<T>(std::sqrt(
            own + left * (std::min(overshoot, 1.0) * own / 2 + left * (squares_[i] + mean))));
      }
    }
  }
}

template void FrameEnds::widen(Rows<const float>, Rows<float>);
template void FrameEnds::widen(Rows<const double>, Rows<double>);

}  // namespace abeld
