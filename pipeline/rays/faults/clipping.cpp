#include "pipeline/rays/faults/clipping.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The greatest magnitude under a ceiling, and how many pixels have it.
template <class T>
struct Top {
  static Top of(const T* row, size_t n, T ceiling = std::numeric_limits<T>::infinity()) {
    return vectorized([row, n, ceiling] {
      T found = std::numeric_limits<T>::lowest();
#pragma omp simd reduction(max : found)
      for (size_t i = 0; i < n; ++i) {
        const T candidate =
            std::abs(row[i]) < ceiling ? std::abs(row[i]) : std::numeric_limits<T>::lowest();
        found = candidate > found ? candidate : found;
      }
      T alike = 0;
#pragma omp simd reduction(+ : alike)
      for (size_t i = 0; i < n; ++i) alike += std::abs(row[i]) == found ? 1 : 0;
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

/// Tells noise from structure and rounding: its second differences are more than the least step
/// between values, and change sign three times in four.
class NoiseTest {
 public:
  explicit NoiseTest(double top) : top_(top) {}

  [[nodiscard]] bool has_enough() const { return count_ == pairs_.size(); }

  template <class T>
  void add(const T* row, size_t n) {
    const auto second_difference = [&](size_t i) {
      const double value = double{row[i]} - 2 * double{row[i + 1]} + row[i + 2];
      return std::abs(value) > 1e-5 * top_ ? value / top_ : 0;
    };
    for (size_t i = 0; i + 3 < n && !has_enough(); ++i) {
      if (std::all_of(row + i, row + i + 4, [this](T value) { return std::abs(value) < top_; }))
        pairs_[count_++] = {second_difference(i), second_difference(i + 1)};
    }
  }

  [[nodiscard]] bool is_noise() const {
    const std::span pairs(pairs_.data(), count_);
    double step = 1;
    for (const auto& [first, second] : pairs)
      step = first != 0 ? std::min(step, std::abs(first)) : step;
    size_t large = 0;
    size_t reversals = 0;
    for (const auto& [first, second] : pairs) {
      large += std::abs(first) > 1.5 * step ? 1 : 0;
      reversals += first * second < 0 ? 1 : 0;
    }
    return count_ >= 16 && 5 * std::min(large, reversals) > 2 * count_;
  }

 private:
  double top_;
  std::array<std::array<double, 2>, 1024> pairs_;
  size_t count_ = 0;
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
        std::count_if(row, row + n, [&](T value) { return std::abs(value) > top.value; }));
  });
  if (top.count < 4 * next.count || top.count < 20 * above) return false;
  if (is_full_scale(top.value)) return true;
  NoiseTest own(top.value);
  for_each_row([&] { own.add(row, n); });
  NoiseTest other(top.value);
  for (size_t i = stride_ / 2; i < rows && !other.has_enough(); i += stride_) {
    witness(i, row);
    other.add(row, n);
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
