#include "pipeline/rays/faults/clipping.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <functional>

#include "pipeline/base/vectorized.hpp"
#include "pipeline/rays/faults/plateau.hpp"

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

/// Undoes `detector.linearity`. A whole count comes back whole, although it has been a float32.
template <class T>
T as_read(T counts, const DetectorSettings& detector) {
  if (detector.linearity.empty()) return counts;
  const double read = unlinearised(counts, detector);
  const double whole = std::round(read);
  return static_cast<T>(std::abs(read - whole) <= 5e-7 * std::abs(read) ? whole : read);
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

template <class T>
template <class Load>
T* ClippingDetector<T>::good_pixels(const Load& load, size_t row) {
  T* const counts = row_[0];
  load(row, counts);
  if (maps_.masks_pixels()) {
    for_each_index(geometry_.width, [counts, map = maps_.inverse_source(row)](size_t j) {
      counts[j] += 0 * map[j];
    });
  }
  return counts;
}

template <class T>
template <class Load, class Visit>
void ClippingDetector<T>::for_top_rows(const Load& load, const Visit& visit) {
  // The picture's top is the highest that a few rows share, and not that of a hot pixel.
  constexpr T near = T{0.97};
  const auto rows_at = [this](T level) {
    return static_cast<size_t>(std::ranges::count_if(
        tops_, [level](T own) { return own <= level && own > near * level; }));
  };
  std::array<T, 64> sorted{};
  const auto highest = std::span(sorted).first(tops_.size());
  std::ranges::copy(tops_, highest.begin());
  std::ranges::sort(highest, std::greater());
  const size_t few = tops_.size() >= 12 ? 3 : 1;
  size_t first = 0;
  while (first + few <= highest.size() && !(highest[first + few - 1] > near * highest[first]))
    ++first;
  if (first + few > highest.size()) return;
  const T top = highest[first];
  constexpr size_t most = 8;
  const size_t step = (rows_at(top) + most - 1) / most;
  for (size_t i = 0, seen = 0; i < tops_.size(); ++i) {
    if (!(tops_[i] <= top && tops_[i] > near * top) || seen++ % step != step / 2) continue;
    const size_t row = stride_ / 2 + i * stride_;
    T* const counts = good_pixels(load, row);
    for_each_index(geometry_.width, [counts](size_t j) { counts[j] = std::abs(counts[j]); });
    visit(row, counts, top);
  }
}

// The background of a frame without noise is all one value too. So a top that is not the end of a
// digitiser's range counts only if the pixels under it, or the witness's, are noisy.
template <class T>
template <class Load, class Witness, class ToRead>
bool ClippingDetector<T>::piles_up(const Load& load, const Witness& witness,
                                   const ToRead& to_read) {
  const size_t n = geometry_.width;
  const size_t rows = geometry_.profiles * geometry_.bin_rows;
  T* const row = row_[0];
  const auto for_each_row = [&](const auto& visit) {
    for (size_t i = stride_ / 2; i < rows; i += stride_) {
      good_pixels(load, i);
      visit();
    }
  };
  // A row's own top counts only if several pixels share it, so a hot pixel is neither taken for
  // clipping nor hides it in the other rows.
  Top<T> top;
  tops_.clear();
  for_each_row([&] {
    const Top<T> own = Top<T>::of(row, n);
    tops_.push_back(own.value);
    if (own.count >= 3) top.add(own);
  });
  const T top_as_read = to_read(top.value);
  if (top.count < (is_full_scale(top_as_read) ? 4 : 8) || !(top.value > 0)) return false;

  Top<T> next;
  double above = 0;
  for_each_row([&] {
    next.add(Top<T>::of(row, n, top.value));
    above += static_cast<double>(
        std::count_if(row, row + n, [&](T value) { return std::abs(value) > top.value; }));
  });
  if (top.count < 4 * next.count || top.count < 20 * above) return false;
  if (is_full_scale(top_as_read)) return true;
  const auto add_row = [&](NoiseTest& test) {
    if (test.has_enough()) return;
    std::transform(row, row + n, row, to_read);
    test.add(row, n);
  };
  NoiseTest own(top_as_read);
  for_each_row([&] { add_row(own); });
  NoiseTest other(top_as_read);
  for (size_t i = stride_ / 2; i < rows && !other.has_enough(); i += stride_) {
    witness(i, row);
    add_row(other);
  }
  return own.is_noise() || other.is_noise();
}

template <class T>
bool ClippingDetector<T>::found_in(const Exposure& exposure, RayReader<T>& reader) {
  const auto loader = [&](const Frame* frame) {
    return [&, frame](size_t row, T* out) { reader.load(*frame, row, out, stride_); };
  };
  const auto load = loader(exposure.active);
  const auto witness = loader(exposure.passive != nullptr ? exposure.passive : exposure.active);
  if (piles_up(load, witness, [this](T counts) { return as_read(counts, maps_.detector()); }))
    return true;
  const bool has_reference = maps_.has_reference();
  CutHill hill;
  FullPixels full;
  for_top_rows(load, [&](size_t row, const T* counts, T top) {
    if (!has_reference || !source_is_level_) hill.add(counts, geometry_.width);
    if (has_reference)
      full.add(counts, maps_.dark(row), maps_.inverse_source(row), geometry_.width, top);
  });
  return hill.is_found() || full.is_found();
}

template <class T>
bool ClippingDetector<T>::found_in(const MeanImage& image) {
  const auto load = [&](size_t row, T* out) {
    for (size_t i = 0; i < geometry_.width; ++i)
      out[i] = static_cast<T>(
          image[geometry_.index(geometry_.first_row + row, geometry_.first_column + i)]);
  };
  const bool is_clipped = piles_up(load, load, std::identity());
  CutHill hill;
  for_top_rows(load, [&](size_t, const T* counts, T) { hill.add(counts, geometry_.width); });
  source_is_level_ = hill.has_level_top();
  return is_clipped;
}

template class ClippingDetector<float>;
template class ClippingDetector<double>;

}  // namespace abeld
