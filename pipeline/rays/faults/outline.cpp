#include "pipeline/rays/faults/outline.hpp"

#include <algorithm>

#include "pipeline/base/roughness.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

template <class T>
void Outline::add(const T* q, size_t n, double slow_noise) {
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
    return std::max(roughness_of(q, std::min<size_t>(n, 64 + 3)), slow_noise / 2);
  });
}

template void Outline::add(const float* q, size_t n, double slow_noise);
template void Outline::add(const double* q, size_t n, double slow_noise);

Outline& Outline::operator+=(const Outline& other) {
  for (size_t i = 0; i < most_blocks; ++i) sums_[i] += other.sums_[i];
  profiles_ += other.profiles_;
  noise_ += other.noise_;
  return *this;
}

bool Outline::is_plainly_a_flame(size_t nodes) const {
  if (profiles_ == 0 || nodes < 3 * most_blocks) return false;
  // The last block is left out, since it has another size.
  const double end = sums_[most_blocks - 2];
  const double rise = std::min(std::abs(sums_[0] - end), std::abs(sums_[1] - end));
  size_t straight = 0;
  for (size_t i = 0; i + 3 < most_blocks; ++i)
    straight += 16 * std::abs(sums_[i] - 2 * sums_[i + 1] + sums_[i + 2]) < rise ? 1 : 0;
  const size_t size = nodes / most_blocks;
  return straight > most_blocks / 2 &&
         rise > std::max(25 * noise_ * std::sqrt(static_cast<double>(size)), 1e-4 * std::abs(end));
}

Outline::Signs Outline::signs(const Mesh& mesh) const {
  if (profiles_ == 0) return {};
  const size_t n = mesh.size();
  const size_t blocks = std::min(n, most_blocks);
  const size_t size = n / blocks;
  const auto end_of = [&](size_t block) { return block + 1 < blocks ? (block + 1) * size : n; };
  const double per_block = 1 / (profiles_ * static_cast<double>(size));
  const double per_last_block = 1 / (profiles_ * static_cast<double>(n - (blocks - 1) * size));
  const auto level = [&](size_t block) {
    return sums_[block] * (block + 1 < blocks ? per_block : per_last_block);
  };
  const double end = level(blocks - 1);
  // Interpolated noise is smoother than it is small, hence the wide margin. Sums have rounding too.
  const double noise =
      std::max(10 * noise_ / profiles_ / std::sqrt(profiles_ * static_cast<double>(size)),
               1e-4 * std::abs(end));
  double area = 0;
  double greatest_mean = 0;
  double lowest = end;
  double highest = end;
  for (size_t block = 0; block < blocks; ++block) {
    const double outer = mesh[std::min(end_of(block), n - 1)];
    area += level(block) * (outer - mesh[block * size]);
    if (std::abs(area) > greatest_mean * (outer - mesh[0]))
      greatest_mean = std::abs(area) / (outer - mesh[0]);
    lowest = std::min(lowest, level(block));
    highest = std::max(highest, level(block));
  }
  constexpr double steadiness_of_a_source = 0.02;
  return {.has_flame = highest - end > std::max(noise, 5 * (end - lowest)),
          .dips = std::min(0.0, end) - lowest >
                  std::max({steadiness_of_a_source, 0.05 * highest, noise}),
          // The ray through the axis crosses every shell. So if k has one sign, the mean of q from
          // the axis out to any radius is at most pi / 2 times q on the axis. A profile that is
          // greatest at its outer end is for Edge to report.
          .avoids_axis = std::abs(end) < 0.9 * std::max(highest, -lowest) &&
                         greatest_mean > 2.5 * std::abs(level(0)) + noise};
}

}  // namespace abeld
