#include "pipeline/rays/faults/diagnostics.hpp"

#include "pipeline/base/vectorized.hpp"
#include "pipeline/result.hpp"

namespace abeld {

using std::size_t;

template <class T>
Edge Edge::of(const T* q, size_t n, double peak) {
  const size_t averaged = n >= 64 ? 4 : n >= 32 ? 2 : 1;
  Edge edge{.last = q[n - 1], .least = std::max(0.02 * peak, 0.002)};
  for (size_t i = n - averaged; i < n; ++i) edge.mean += q[i] / static_cast<double>(averaged);
  if (n < 4) return edge;
  // Third differences of white noise average 3.57 sigma in magnitude, and as little as half of
  // that once it has been interpolated.
  const size_t count = std::min<size_t>(24, std::max<size_t>(1, (n - 3) / 2));
  T roughness = 0;
#pragma omp simd reduction(+ : roughness)
  for (size_t i = n - count; i < n; ++i)
    roughness += std::abs(q[i] - 3 * q[i - 1] + 3 * q[i - 2] - q[i - 3]);
  edge.allowed = (n >= 32 ? 7 : 4) * roughness / static_cast<double>(count) / 3.57;
  return edge;
}

template Edge Edge::of(const float* q, size_t n, double peak);
template Edge Edge::of(const double* q, size_t n, double peak);

Edge& Edge::operator+=(const Edge& other) {
  if (std::isnan(other.mean + other.allowed)) return *this;
  *this = {mean + other.mean, last + other.last, least + other.least, allowed + other.allowed};
  return *this;
}

bool rim_slopes(std::span<const double> rim, size_t flame_free, size_t nodes, double peak) {
  const size_t n = std::min(std::max<size_t>(flame_free, 4), rim.size());
  if (n < 4) return false;
  double moment = 0;
  double spread = 0;
  for (size_t i = 0; i < n; ++i) {
    const double lever = static_cast<double>(i) - static_cast<double>(n - 1) / 2;
    moment += lever * rim[i];
    spread += lever * lever;
  }
  // From the mean of the rows, so that it includes what the pixels of a column have in common.
  double roughness = 0;
  for (size_t i = 3; i < rim.size(); ++i)
    roughness += std::abs(rim[i] - 3 * rim[i - 1] + 3 * rim[i - 2] - rim[i - 3]);
  const double noise = roughness / static_cast<double>(rim.size() - 3) / 3.57;
  // A bell that has fallen to 3 % of its peak at the edge has about this slope.
  const double fall = std::abs(moment) / spread * static_cast<double>(nodes);
  return fall > std::max(0.25 * peak, 0.02) && std::abs(moment) / std::sqrt(spread) > 7 * noise;
}

template <class T>
void Outline::add(const T* q, size_t n) {
  if (n < 8) return;
  ++profiles_;
  const size_t blocks = std::min(n, most_blocks);
  const size_t size = n / blocks;  // The last block takes the remainder.
  noise_ += vectorized([=, sums = sums_.data()] {
    for (size_t block = 0; block < blocks; ++block) {
      const size_t end = block + 1 < blocks ? (block + 1) * size : n;
      T sum = 0;
#pragma omp simd reduction(+ : sum)
      for (size_t i = block * size; i < end; ++i) sum += q[i];
      sums[block] += sum;
    }
    const size_t count = std::min<size_t>(n - 3, 64);
    T roughness = 0;
#pragma omp simd reduction(+ : roughness)
    for (size_t i = 0; i < count; ++i)
      roughness += std::abs(q[i] - 3 * q[i + 1] + 3 * q[i + 2] - q[i + 3]);
    return roughness / static_cast<double>(count) / 3.57;
  });
}

template void Outline::add(const float* q, size_t n);
template void Outline::add(const double* q, size_t n);

Outline& Outline::operator+=(const Outline& other) {
  for (size_t i = 0; i < most_blocks; ++i) sums_[i] += other.sums_[i];
  profiles_ += other.profiles_;
  noise_ += other.noise_;
  return *this;
}

// The ray through the axis crosses every shell. So whatever k is, if it has one sign, the mean of q
// from the axis out to any radius is at most pi / 2 times q on the axis.
std::uint32_t Outline::flags(const Mesh& mesh, bool absorption) const {
  if (profiles_ == 0) return 0;
  const size_t n = mesh.size();
  const size_t blocks = std::min(n, most_blocks);
  const size_t size = n / blocks;
  const auto end_of = [&](size_t block) { return block + 1 < blocks ? (block + 1) * size : n; };
  const auto level = [&](size_t block) {
    return sums_[block] / profiles_ / static_cast<double>(end_of(block) - block * size);
  };
  // Interpolated noise is smoother than it is small, hence the wide margin.
  const double noise = 10 * noise_ / profiles_ / std::sqrt(profiles_ * static_cast<double>(size));
  double area = 0;
  double greatest_mean = 0;
  double lowest = 0;
  double highest = 0;
  for (size_t block = 0; block < blocks; ++block) {
    const double outer = mesh[std::min(end_of(block), n - 1)];
    area += level(block) * (outer - mesh[block * size]);
    greatest_mean = std::max(greatest_mean, std::abs(area) / (outer - mesh[0]));
    lowest = std::min(lowest, level(block));
    highest = std::max(highest, level(block));
  }
  const double dip = std::min(0.0, level(blocks - 1)) - lowest;
  if (absorption && dip > std::max({0.02, 0.05 * highest, noise})) return flag::negative;
  // A profile that is greatest at the outer edge is for `edge` to report.
  const bool in_view = greatest_mean > (absorption ? 0.01 : 0) &&
                       std::abs(level(blocks - 1)) < 0.9 * std::max(highest, -lowest);
  return in_view && greatest_mean > 2.5 * std::abs(level(0)) + noise ? flag::off_axis : 0;
}

}  // namespace abeld
