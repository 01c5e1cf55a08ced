#pragma once

#include <string>

#include "pipeline/result.hpp"

namespace abeld {

/// A result that owns what its views show.
class KeptResult {
 public:
  explicit KeptResult(const Result& result)
      : data(result.data.begin(), result.data.end()),
        planes(result.planes.begin(), result.planes.end()),
        r(result.r.begin(), result.r.end()),
        z(result.z.begin(), result.z.end()),
        unit(result.unit),
        measures(result.measures.begin(), result.measures.end()),
        header(result) {}

  [[nodiscard]] Result view() const {
    Result result = header;
    result.data = data;
    result.planes = planes;
    result.r = r;
    result.z = z;
    result.unit = unit;
    result.measures = measures;
    return result;
  }

  std::vector<std::byte> data;
  std::vector<Plane> planes;
  std::vector<double> r;
  std::vector<double> z;
  std::string unit;
  std::vector<Measurement> measures;
  Result header;  ///< Its views have expired.
};

/// The result with only its first planes.
inline Result first_planes(Result result, std::size_t count) {
  result.data = result.data.first(result.data.size() / result.planes.size() * count);
  result.planes = result.planes.first(count);
  return result;
}

}  // namespace abeld
