#include "pipeline/rays/faults/clipping.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The greatest value under a ceiling, and how many pixels have it.
template <class T>
struct Top {
  static Top of(const T* row, size_t n, T ceiling = std::numeric_limits<T>::infinity()) {
    return vectorized([row, n, ceiling] {
      T found = std::numeric_limits<T>::lowest();
#pragma omp simd reduction(max : found)
      for (size_t i = 0; i < n; ++i) {
        const T candidate = row[i] < ceiling ? row[i] : std::numeric_limits<T>::lowest();
        found = candidate > found ? candidate : found;
      }
      T alike = 0;
#pragma omp simd reduction(+ : alike)
      for (size_t i = 0; i < n; ++i) alike += row[i] == found ? 1 : 0;
      return Top{found, alike};
    });
  }

  void add(Top other) {
    if (other.value >= value)
      *this = {other.value, other.count + (other.value == value ? count : 0)};
  }

  T value = std::numeric_limits<T>::lowest();
  double count = 0;
};

/// All ones in 8 bits or more, or that shifted to the top of 16.
bool is_full_scale(double value) {
  if (value < 255 || value > 1e9 || value != std::floor(value)) return false;
  const auto counts = static_cast<std::uint32_t>(value);
  return std::has_single_bit(counts + 1) ||
         (counts >= 65280 && counts < 65536 && std::has_single_bit(65536 - counts));
}

/// Tells noise from structure and rounding: its second differences are large, and change sign
/// three times in four.
struct Roughness {
  static constexpr double enough = 1024;

  template <class T>
  void add(const T* row, size_t n, T top, double step) {
    for (size_t i = 0; i + 3 < n && pairs < enough; ++i) {
      if (!std::all_of(row + i, row + i + 4, [top](T value) { return value < top; })) continue;
      const double first = row[i] - 2 * row[i + 1] + row[i + 2];
      const double second = row[i + 1] - 2 * row[i + 2] + row[i + 3];
      ++pairs;
      large += std::abs(first) > step ? 1 : 0;
      reversals += first * second < 0 ? 1 : 0;
    }
  }
  [[nodiscard]] bool is_noise() const {
    return pairs >= 16 && large > 0.4 * pairs && reversals > 0.4 * pairs;
  }

  double pairs = 0;
  double large = 0;
  double reversals = 0;
};

}  // namespace

// The background of a frame without noise is all one value too. So a top that is not the end of a
// digitiser's range counts only if the pixels under it, or the witness's, are noisy.
template <class T>
template <class Load, class Witness>
bool ClippingDetector<T>::piles_up(const Load& load, const Witness& witness) {
  const size_t n = geometry_.width;
  const size_t rows = geometry_.profiles * geometry_.bin_rows;
  T* const row = row_[0];
  const auto for_each_row = [&](const auto& visit) {
    for (size_t i = stride_ / 2; i < rows; i += stride_) {
      load(i, row);
      if (maps_.masks_pixels())
        for_each_index(n, [row, map = maps_.inverse_source(i)](size_t j) { row[j] += 0 * map[j]; });
      visit();
    }
  };
  // A row's own top counts only if several pixels share it, so a hot pixel is neither taken for
  // clipping nor hides it in the other rows.
  Top<T> top;
  for_each_row([&] {
    if (const Top<T> own = Top<T>::of(row, n); own.count >= 3) top.add(own);
  });
  if (top.count < (is_full_scale(top.value) ? 4 : 8) || !(top.value > 0)) return false;

  Top<T> next;
  double above = 0;
  for_each_row([&] {
    next.add(Top<T>::of(row, n, top.value));
    above += static_cast<double>(
        std::count_if(row, row + n, [&](T value) { return value > top.value; }));
  });
  if (top.count < 4 * next.count || top.count < 20 * above) return false;
  if (is_full_scale(top.value)) return true;
  const bool is_whole = top.value >= 64 && top.value == std::floor(top.value);
  const double step = is_whole ? 1 : 1e-5 * top.value;
  Roughness own;
  for_each_row([&] { own.add(row, n, top.value, step); });
  Roughness other;
  for (size_t i = stride_ / 2; i < rows && other.pairs < Roughness::enough; i += stride_) {
    witness(i, row);
    other.add(row, n, top.value, step);
  }
  return own.is_noise() || other.is_noise();
}

template <class T>
bool ClippingDetector<T>::found_in(const Exposure& exposure, RayReader<T>& reader) {
  const auto loader = [&](const Frame* frame) {
    return [&, frame](size_t row, T* out) { reader.load(*frame, row, out, stride_); };
  };
  return piles_up(loader(exposure.active),
                  loader(exposure.passive != nullptr ? exposure.passive : exposure.active));
}

template <class T>
bool ClippingDetector<T>::found_in(const MeanImage& image) {
  const auto load = [&](size_t row, T* out) {
    for (size_t i = 0; i < geometry_.width; ++i)
      out[i] = static_cast<T>(
          image[geometry_.index(geometry_.first_row + row, geometry_.first_column + i)]);
  };
  return piles_up(load, load);
}

template class ClippingDetector<float>;
template class ClippingDetector<double>;

}  // namespace abeld
