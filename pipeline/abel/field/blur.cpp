#include "pipeline/abel/field/blur.hpp"

#include <array>
#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

/// In standard deviations. Beyond it lies about 1 % of a Gaussian.
constexpr double bell_reach = 2.5;

struct Bell {
  Bell(double width, size_t samples)
      : reach(std::min({static_cast<size_t>(std::lround(bell_reach * width)), samples - 1,
                        Blur::most_reach})) {
    float sum = weights[0] = 1;
    for (size_t i = 1; i <= reach; ++i)
      sum += 2 * (weights[i] = static_cast<float>(
                      std::exp(-0.5 * std::pow(static_cast<double>(i) / width, 2))));
    for (size_t i = 0; i <= reach; ++i) weights[i] /= sum;
  }

  size_t reach;
  std::array<float, Blur::most_reach + 1> weights{};
};

/// out = weights[0] lines(0) + the sum of weights[i] (lines(-i) + lines(i)), a vector at a time.
void add_up(const Bell& bell, const auto& lines, size_t n, float* out) {
  constexpr size_t block = 2 * max_lanes;
  for (size_t first = 0; first < n; first += block) {
    std::array<float, block> sums;
    const float* const centre = lines(0) + first;
#pragma omp simd
    for (size_t j = 0; j < block; ++j) sums[j] = bell.weights[0] * centre[j];
    for (std::ptrdiff_t i = 1; i <= static_cast<std::ptrdiff_t>(bell.reach); ++i) {
      const float* const before = lines(-i) + first;
      const float* const after = lines(i) + first;
#pragma omp simd
      for (size_t j = 0; j < block; ++j) sums[j] += bell.weights[i] * (before[j] + after[j]);
    }
    std::copy_n(sums.begin(), block, out + first);
  }
}

}  // namespace

Blur::Blur(size_t most_rows, size_t most_columns)
    : half_done_(most_rows, most_columns), line_(padded(most_columns) + 2 * most_reach) {}

void Blur::apply(Rows<float> image, size_t rows, size_t columns, double row_width,
                 double column_width) {
  const Bell down(row_width, rows);
  const Bell across(column_width, columns);
  vectorized([=, half_done = half_done_.rows(), line = line_.data() + most_reach] {
    for (size_t row = 0; row < rows; ++row) {
      std::copy_n(image[row], columns, line);
      for (size_t i = 1; i <= across.reach; ++i) {
        *(line - i) = line[i];
        line[columns - 1 + i] = line[columns - 1 - i];
      }
      add_up(across, [line](std::ptrdiff_t i) { return line + i; }, columns, half_done[row]);
    }
    const auto last = static_cast<std::ptrdiff_t>(rows) - 1;
    for (std::ptrdiff_t row = 0; row <= last; ++row) {
      add_up(
          down,
          [=](std::ptrdiff_t i) { return half_done[last - std::abs(last - std::abs(row + i))]; },
          columns, image[row]);
    }
  });
}

}  // namespace abeld
