#include "pipeline/mean/fluctuation.hpp"

#include <cmath>

#include "pipeline/planes/table.hpp"

namespace abeld {
namespace {

using std::size_t;

std::vector<Plane> followed_planes(std::span<const Plane> planes) {
  std::vector<Plane> followed{Plane::k};
  for (const Plane plane : planes) {
    if (plane != Plane::k && error_bar_of(plane, planes)) followed.push_back(plane);
  }
  return followed;
}

/// Whether it is 0 without a flame, and not just unknown.
bool is_amount(Measure measure) {
  using enum Measure;
  return measure == peak_k || measure == total_k || measure == peak_soot_fraction ||
         measure == total_soot;
}

}  // namespace

Fluctuation::Fluctuation(const Result& first)
    : shape_(first.shape),
      planes_(followed_planes(first.planes)),
      measures_(first.measures.size()),
      scatter_(planes_.size() * shape_.size() + measures_) {}

// Only k has a plane with its noise alone. The other bars are taken to hold the same share of noise
// as that of k at their node. The pairing's error is known too roughly to be taken off a variance.
void Fluctuation::take(const Result& result, Sample& out) const {
  const size_t size = shape_.size();
  out.values.resize(planes_.size() * size);
  out.noise.assign(out.values.size(), 0);
  for (size_t i = 0; i < planes_.size(); ++i) {
    copy_plane(result, planes_[i], &out.values[i * size]);
    copy_plane(result, error_bar_of(planes_[i], result.planes), &out.noise[i * size]);
  }
  std::vector<double> share(out.noise.begin(), out.noise.begin() + std::ptrdiff_t(size));
  copy_plane(result, Plane::sigma, share.data());
  for (size_t i = 0; i < size; ++i) share[i] = out.noise[i] > 0 ? share[i] / out.noise[i] : 0;
  for (size_t first = 0; first < out.noise.size(); first += size) {
    for (size_t i = 0; i < size; ++i) {
      const double sigma = share[i] * out.noise[first + i];
      out.noise[first + i] = sigma * sigma;
    }
  }
  for (const Measurement& each : result.measures) {
    const bool is_nil = (result.flags & flag::no_flame) != 0 && is_amount(each.measure);
    out.values.push_back(is_nil ? 0 : each.value);
    out.noise.push_back(is_nil ? 0 : each.uncertainty * each.uncertainty);
  }
}

void Fluctuation::fill_planes(double noise_share, MeanResult& mean) const {
  for (size_t index = 0; index < planes_.size(); ++index) {
    const std::span<double> values = mean.plane(planes_[index]);
    const std::span<double> out = mean.plane(kind_of(planes_[index]).fluctuation);
    for (size_t i = 0; i < out.size(); ++i) {
      const Scatter::Variances found = scatter_.of(index * shape_.size() + i);
      const double own = found.total - noise_share * found.noise;
      if (!std::isnan(values[i])) out[i] = own < 0 ? 0 : std::sqrt(own);
    }
  }
}

double Fluctuation::widen_bars(double noise_share, MeanResult& mean) const {
  const size_t size = shape_.size();
  const Scatter::Memory memory = scatter_.memory(size);
  const auto widen = [&](size_t index, double& bar) {
    const Scatter::Variances found = scatter_.of(index);
    const double excess =
        std::min(memory.inflation * found.of_mean, found.total) - noise_share * found.noise;
    if (excess > 0) bar = std::sqrt(bar * bar + excess);
  };
  for (size_t index = 0; index < planes_.size(); ++index) {
    const std::span<double> bars = mean.plane(error_bar_of(planes_[index], mean.header.planes));
    for (size_t i = 0; i < bars.size(); ++i) widen(index * size + i, bars[i]);
  }
  for (size_t i = 0; i < std::min(measures_, mean.measures.size()); ++i)
    widen(planes_.size() * size + i, mean.measures[i].uncertainty);
  return memory.effective_samples;
}

}  // namespace abeld
