#pragma once

#include <memory>
#include <optional>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/abel/operator.hpp"

namespace abeld {

/// The paper's smoothing step: a cubic smoothing spline through the transmitted intensity, read off
/// on a uniform mesh over the same range. It acts before the logarithm, so it cannot be composed
/// with the inversion.
template <class T>
class Resampler {
 public:
  /// `with_slopes` is for the method `derivative`, which takes q' from the spline.
  Resampler(const Mesh& from, const Mesh& to, double p, bool with_slopes);

  [[nodiscard]] std::size_t scratch_size() const;

  /// Writes the smoothed q, which is NaN where the spline is not positive. With slopes, also writes
  /// a profile whose forward differences are the spline's q' at the middle of each interval.
  void apply(const T* q, T* smoothed, T* from_slopes, T* scratch) const;

  /// How a small change of q reaches the profile that is inverted.
  static std::shared_ptr<const LinearMap> linearised(const Mesh& from, const Mesh& to, double p,
                                                     bool with_slopes);

 private:
  std::size_t inputs_;
  std::size_t outputs_;
  T step_;
  Operator<T> values_;
  std::optional<Operator<T>> middle_values_;
  std::optional<Operator<T>> middle_slopes_;
};

extern template class Resampler<float>;
extern template class Resampler<double>;

}  // namespace abeld
