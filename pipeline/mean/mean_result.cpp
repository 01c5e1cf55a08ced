#include "pipeline/mean/mean_result.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {

using std::size_t;

void copy_plane(const Result& result, std::optional<Plane> plane, double* out) {
  const size_t index = std::ranges::find(result.planes, plane) - result.planes.begin();
  if (index == result.planes.size()) return;
  const size_t size = result.shape.size();
  visit_pixel_type(result.type, [&](auto value) {
    for (size_t i = 0; i < size; ++i) {
      std::memcpy(&value, &result.data[(index * size + i) * sizeof(value)], sizeof(value));
      out[i] = static_cast<double>(value);
    }
  });
}

MeanResult::MeanResult(const Result& solved, std::span<const Plane> wanted)
    : header(solved),
      values(wanted.size() * solved.shape.size(), NAN),
      measures(solved.measures.begin(), solved.measures.end()) {
  header.planes = wanted;
  for (const Plane each : wanted) copy_plane(solved, each, plane(each).data());
}

std::span<double> MeanResult::plane(std::optional<Plane> which) {
  const size_t index = std::ranges::find(header.planes, which) - header.planes.begin();
  const size_t size = header.shape.size();
  return std::span(values).subspan(index * size, index < header.planes.size() ? size : 0);
}

Result MeanResult::view() {
  Result result = header;
  result.measures = measures;
  result.data = std::as_bytes(std::span(values));
  if (result.type == PixelType::float32) {
    narrowed_.assign(values.begin(), values.end());
    result.data = std::as_bytes(std::span(narrowed_));
  }
  return result;
}

}  // namespace abeld
