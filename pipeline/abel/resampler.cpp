#include "pipeline/abel/resampler.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/abel/smoothing_spline.hpp"

namespace abeld {
namespace {

Vector middles(const Mesh& mesh) {
  const auto r = as_vector(mesh);
  return (r.head(r.size() - 1) + r.tail(r.size() - 1)) / 2;
}

}  // namespace

template <class T>
Resampler<T>::Resampler(const Mesh& from, const Mesh& to, double p, bool with_slopes)
    : inputs_(from.size()),
      outputs_(to.size()),
      step_(static_cast<T>(to[1] - to[0])),
      values_(*smoothing_map(from, p, as_vector(to), SplineOutput::value)) {
  if (!with_slopes) return;
  middle_values_.emplace(*smoothing_map(from, p, middles(to), SplineOutput::value));
  middle_slopes_.emplace(*smoothing_map(from, p, middles(to), SplineOutput::slope),
                         OperatorOptions{.on_differences = true});
}

template <class T>
std::size_t Resampler<T>::scratch_size() const {
  std::size_t most = values_.scratch_size();
  if (middle_values_ && middle_slopes_) {
    most = std::max({most, middle_values_->scratch_size(), middle_slopes_->scratch_size()});
  }
  return padded(inputs_) + padded(outputs_) + most;
}

template <class T>
void Resampler<T>::apply(const T* q, T* smoothed, T* from_slopes, T* scratch) const {
  T* transmitted = scratch;
  T* slopes = transmitted + padded(inputs_);
  scratch = slopes + padded(outputs_);
  for (std::size_t i = 0; i < inputs_; ++i) transmitted[i] = std::exp(-q[i]);
  values_.apply(transmitted, smoothed, scratch);
  for (std::size_t i = 0; i < outputs_; ++i) {
    smoothed[i] = smoothed[i] > 0 ? -std::log(smoothed[i]) : std::numeric_limits<T>::quiet_NaN();
  }
  if (!middle_values_ || !middle_slopes_) return;

  middle_values_->apply(transmitted, from_slopes, scratch);
  middle_slopes_->apply(transmitted, slopes, scratch);
  from_slopes[outputs_ - 1] = 0;
  for (std::size_t i = outputs_ - 1; i-- > 0;) {
    const T middle = from_slopes[i];
    from_slopes[i] = from_slopes[i + 1] + (middle > 0 ? step_ * slopes[i] / middle : 0);
  }
}

// The intensity changes little over the spline's reach, so exp and log cancel to first order.
template <class T>
MapPointer Resampler<T>::linearised(const Mesh& from, const Mesh& to, double p, bool with_slopes) {
  if (!with_slopes) return smoothing_map(from, p, as_vector(to), SplineOutput::value);
  const Matrix slopes = smoothing_map(from, p, middles(to), SplineOutput::slope)->dense();
  Matrix path = Matrix::Zero(slopes.rows() + 1, slopes.cols());
  for (Index i = slopes.rows() - 1; i >= 0; --i) {
    path.row(i) = path.row(i + 1) - (to[1] - to[0]) * slopes.row(i);
  }
  return dense_map(std::move(path));
}

template class Resampler<float>;
template class Resampler<double>;

}  // namespace abeld
