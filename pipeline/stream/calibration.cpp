#include "pipeline/stream/calibration.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {

void MeanImage::add(const Frame& frame, double saturation, bool restart) {
  if (restart || empty() || !shape_.same_size(frame.shape) || type_ != frame.type) {
    shape_ = frame.shape;
    type_ = frame.type;
    count_ = 0;
    sum_.assign(shape_.size(), 0);
  }
  for (std::size_t i = 0; i < sum_.size(); ++i) {
    const double value = pixel_at(frame, i);
    sum_[i] += std::isfinite(value) && value < saturation ? value : std::nan("");
  }
  ++count_;
}

bool MeanImage::suits(const Shape& shape, PixelType type) const {
  return !empty() && shape_.same_size(shape) &&
         (type == type_ || !is_integer(type) || !is_integer(type_));
}

void MeanImage::persist(Archive& archive) {
  archive(shape_, type_, count_, sum_);
  Archive::expect(empty() || sum_.size() == shape_.size());
}

}  // namespace abeld
