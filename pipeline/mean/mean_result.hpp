#pragma once

#include "pipeline/result.hpp"

namespace abeld {

/// As doubles. It leaves `out` as it is if the result lacks the plane.
void copy_plane(const Result& result, std::optional<Plane> plane, double* out);

/// A result whose values can be changed.
struct MeanResult {
  /// With the planes wanted, which are NaN where `solved` lacks them.
  MeanResult(const Result& solved, std::span<const Plane> wanted);

  /// Empty if there is no such plane.
  std::span<double> plane(std::optional<Plane> which);
  /// It lasts as long as this does, and what `solved` and `wanted` refer to.
  Result view();

  Result header;
  std::vector<double> values;
  std::vector<Measurement> measures;

 private:
  std::vector<float> narrowed_;
};

}  // namespace abeld
