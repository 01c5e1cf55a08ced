#include "pipeline/rays/faults/plateau.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <optional>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::ptrdiff_t;
using std::size_t;

/// The highest level that three pixels in a row reach, and the lowest pixel.
template <class T>
std::array<T, 2> extent_of(const T* row, size_t n) {
  return vectorized([row, n] {
    T top = 0;
    T bottom = std::numeric_limits<T>::max();
#pragma omp simd reduction(max : top) reduction(min : bottom)
    for (size_t i = 2; i < n; ++i) {
      const T pair = row[i - 1] < row[i - 2] ? row[i - 1] : row[i - 2];
      const T least = row[i] < pair ? row[i] : pair;
      top = least > top ? least : top;
      bottom = row[i] < bottom ? row[i] : bottom;
    }
    return std::array{top, bottom};
  });
}

/// A row's top, with lengths in units of the row's height.
template <class T>
struct HillTop {
  [[nodiscard]] double depth(ptrdiff_t i) const {
    return i >= 0 && i < size ? (level - row[i]) / height : std::nan("");
  }

  /// For the flank that starts at `from`. A straight one gives 1, a parabola 1.4 and a blurred edge
  /// 2. `most` is the longest stretch that suits the top's width.
  [[nodiscard]] std::optional<double> steepening(ptrdiff_t from, ptrdiff_t direction, double margin,
                                                 ptrdiff_t most) const {
    ptrdiff_t stretch = 1;
    while (stretch <= most && depth(from + direction * stretch) < 3 * margin) ++stretch;
    std::array<Mean, 3> means;
    for (ptrdiff_t i = 0; i < 3 * stretch; ++i)
      means.at(i / stretch).add(depth(from + direction * i));
    if (stretch > most || means[0].count * means[1].count * means[2].count == 0)
      return std::nullopt;
    constexpr double cliff = 2;
    const double first = means[1].value() - means[0].value();
    if (means[2].value() > 0.65 || !(first > 0)) return cliff;
    return std::clamp((means[2].value() - means[1].value()) / first, 0.9, cliff);
  }

  const T* row;
  ptrdiff_t size;
  double level;
  double height;
};

}  // namespace

template <class T>
void CutHill::add(const T* row, size_t n) {
  ++rows_;
  const auto [top, bottom] = extent_of(row, n);
  HillTop<T> hill{row, static_cast<ptrdiff_t>(n), top, double{top} - bottom};
  constexpr double band = 0.05;
  if (!(hill.height > 0) || !(hill.depth(0) > 2 * band || hill.depth(1) > 2 * band) ||
      !(hill.depth(hill.size - 1) > 2 * band || hill.depth(hill.size - 2) > 2 * band))
    return;

  // The pixels at the ends of the top may be on a flank already.
  const auto [count, depths, squares, steps] =
      vectorized([row, n, level = top, scale = static_cast<T>(1 / hill.height)] {
        T pixels = 0;
        T sum = 0;
        T power = 0;
        T rise = 0;
#pragma omp simd reduction(+ : pixels, sum, power, rise)
        for (size_t i = 1; i < n - 1; ++i) {
          const T before = (level - row[i - 1]) * scale;
          const T depth = (level - row[i]) * scale;
          const T after = (level - row[i + 1]) * scale;
          const bool is_top = std::max(std::abs(before), std::abs(after)) < T{band} &&
                              std::abs(depth + 0 * after) < T{band};
          pixels += is_top ? 1 : 0;
          sum += is_top ? depth : 0;
          power += is_top ? depth * depth : 0;
          rise += is_top ? std::abs(after - depth) : 0;
        }
        return std::array<double, 4>{pixels, sum, power, rise};
      });
  if (count < 6) return;
  // Differences of white noise average 1.13 sigma in magnitude.
  const double noise = steps / count / 1.13;
  const double depth = depths / count;
  // A top that is not level is a dome, whatever its flanks do.
  const double variance = squares / count - depth * depth;
  if (variance > 2.5 * noise * noise + 2.5e-5) return;
  has_level_top_ = true;
  if (noise < 1e-4 || noise > 0.015 || variance > 1.5 * noise * noise + 1.5e-5) return;
  hill.level -= depth * hill.height;
  const double margin = std::max(3.5 * noise, 0.01);
  ptrdiff_t first = 0;
  ptrdiff_t last = hill.size - 1;
  while (first < last && !(hill.depth(first) < margin)) ++first;
  while (first < last && !(hill.depth(last) < margin)) --last;
  // A round top is under three stretches wide, and the two horns of a ring under six.
  ptrdiff_t width = 0;
  for (ptrdiff_t i = first; i <= last; ++i) width += hill.depth(i) < margin ? 1 : 0;
  const ptrdiff_t most = width / 9;
  const auto left = hill.steepening(first - 1, -1, margin, most);
  const auto right = hill.steepening(last + 1, 1, margin, most);
  if (!left || !right) return;
  for (const double flank : {*left, *right}) {
    steepening_.add(flank);
    squares_.add(flank * flank);
  }
  pixels_ += width;
  level_.add(hill.level);
  squared_level_.add(hill.level * hill.level);
  noise_.add(noise * hill.height);
}

bool CutHill::is_found() const {
  if (pixels_ < 80 || 2 * level_.count < rows_) return false;
  const double mean = steepening_.value();
  // One row's two flanks say little of their own scatter.
  const double variance = std::max(squares_.value() - mean * mean, 0.015);
  const double level = level_.value();
  const double noise = noise_.value();
  return mean + 2 * std::sqrt(variance / steepening_.count) < 1.25 &&
         squared_level_.value() - level * level < noise * noise + 1e-5 * level * level;
}

template <class T>
void FullPixels::add(const T* row, const T* dark, const T* inverse_source, size_t n, T top) {
  const T bright = T{0.96} * top;
  const auto excess = [=](size_t i) { return (row[i] - dark[i]) * inverse_source[i] - 1; };
  const auto [count, full] = vectorized([=] {
    T all = 0;
    T same = 0;
#pragma omp simd reduction(+ : all, same)
    for (size_t i = 0; i < n; ++i) {
      all += row[i] > bright ? 1 : 0;
      same += row[i] > bright && std::abs(excess(i)) < T{2e-6} ? 1 : 0;
    }
    return std::array{all, same};
  });
  bright_ += count;
  full_ += full;
  if (2 * full <= count) return;

  // Noise turns at most pixels, and by more than rounding to whole counts does.
  const auto bend = [&](size_t i) { return excess(i - 1) - 2 * excess(i) + excess(i + 1); };
  for (size_t i = 1; i + 2 < n; ++i) {
    if (!std::all_of(row + i - 1, row + i + 3, [bright](T value) { return value < bright; }))
      continue;
    const T rounding = row[i] == std::floor(row[i]) ? T{2.5} * inverse_source[i] : T{1e-4};
    ++dimmer_;
    noisy_ += std::abs(bend(i)) > rounding && bend(i) * bend(i + 1) < 0 ? 1 : 0;
  }
}

bool FullPixels::is_found() const {
  return full_ >= 16 && full_ > 0.6 * bright_ && dimmer_ >= 16 && noisy_ > 0.4 * dimmer_;
}

template void CutHill::add(const float* row, size_t n);
template void CutHill::add(const double* row, size_t n);
template void FullPixels::add(const float*, const float*, const float*, size_t, float);
template void FullPixels::add(const double*, const double*, const double*, size_t, double);

}  // namespace abeld
