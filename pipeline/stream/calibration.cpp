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
  visit_pixel_type(frame.type, [&](auto pixel) {
    for (std::size_t i = 0; i < sums.size(); ++i) {
      std::memcpy(&pixel, &frame.pixels[i * sizeof(pixel)], sizeof(pixel));
      const auto value = static_cast<double>(pixel);
      sums[i] += std::isfinite(value) && value < saturation ? value : std::nan("");
    }
  });
  ++count;
  warning.reset();
}

bool MeanImage::suits(const Shape& frame_shape, PixelType frame_type) const {
  return !empty() && shape.same_size(frame_shape) &&
         (frame_type == type || !is_integer(frame_type) || !is_integer(type));
}

void MeanImageBuilder::add(const Frame& frame) {
  if (!is_whole(frame) ||
      (!mean_.empty() && (!frame.shape.same_size(mean_.shape) || frame.type != mean_.type)))
    throw InputError("the frames of a calibration image must be whole, and alike in size and type");
  ++added_;
  if (!is_counts_) return mean_.add(frame, INFINITY, false);
  if (watch_.refuses(frame, DropoutWatch::Blank::suspect)) return void(watch_.refused = 0);
  mean_.add(frame, saturation_of(frame.type, saturation_), watch_.has_recovered);
}

}  // namespace abeld
