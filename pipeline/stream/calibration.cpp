#include "pipeline/stream/calibration.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {

void MeanImage::add(const Frame& frame, double saturation, bool restart) {
  if (restart || empty() || !shape.same_size(frame.shape) || type != frame.type) {
    shape = frame.shape;
    type = frame.type;
    count = 0;
    sum.replace().assign(shape.size(), 0);
  }
  std::vector<double>& sums = sum.edit();
  for (std::size_t i = 0; i < sums.size(); ++i) {
    const double value = pixel_at(frame, i);
    sums[i] += std::isfinite(value) && value < saturation ? value : std::nan("");
  }
  ++count;
}

bool MeanImage::suits(const Shape& frame_shape, PixelType frame_type) const {
  return !empty() && shape.same_size(frame_shape) &&
         (frame_type == type || !is_integer(frame_type) || !is_integer(type));
}

}  // namespace abeld
