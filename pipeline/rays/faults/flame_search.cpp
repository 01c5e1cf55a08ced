#include "pipeline/rays/faults/flame_search.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/roughness.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

namespace {

/// Interpolation makes noise smoother than it is small, by up to this factor. A flame's edges may
/// add more to the roughness, which must not count.
constexpr double most_hidden_noise = 3;
/// With fewer nodes, a flame's own shape can be as rough as noise.
constexpr size_t nodes_to_tell_noise = 48;
/// The track of a cosmic ray that crosses the axis reaches about so many nodes.
constexpr size_t track_nodes = 6;
/// No speck of dust is as tall.
constexpr double tall_rows = 24;
constexpr std::array signs_of_flames{1.0, -1.0};

template <class T>
double roughness_in(std::span<const T> q) {
  return vectorized([q] { return roughness_of(q.data(), q.size()); });
}

template <class T>
double mean_in(std::span<const T> q) {
  return std::reduce(q.begin(), q.end(), 0.0) / static_cast<double>(q.size());
}

/// Whether the inner half lies all above the outer eighth, or all below it.
template <class T>
bool keeps_to_one_side(std::span<T> q) {
  const auto [inner_low, inner_high] = std::ranges::minmax(q.first(q.size() / 2));
  const auto [outer_low, outer_high] = std::ranges::minmax(q.last(q.size() / 8));
  return inner_low > outer_high || inner_high < outer_low;
}

}  // namespace

template <class T>
FlameSearch<T>::FlameSearch(size_t most_rows, size_t nodes, bool apart, bool logarithmic)
    : nodes_(nodes),
      apart_(apart),
      logarithmic_(logarithmic),
      band_rows_(apart ? 1 : std::bit_floor(std::clamp<size_t>(most_rows / 8, 1, tile_rows))),
      sums_((most_rows + band_rows_ - 1) / band_rows_, nodes),
      scratch_(nodes) {
  values_.reserve(std::max<size_t>(most_rows, 64));
  bands_.reserve(most_rows);
}

template <class T>
void FlameSearch<T>::add(size_t row, const T* q) {
  T* const sum = sums_[row >> std::countr_zero(band_rows_)];
  if ((row & (band_rows_ - 1)) == 0) {
    std::copy_n(q, nodes_, sum);
  } else {
    for_each_index(nodes_, [sum, q](size_t i) { sum[i] += q[i]; });
  }
}

// A track on the axis is its own mirror image, so it is still there. Unlike a flame it is one row
// tall, and the median of three rows leaves it out.
template <class T>
void FlameSearch<T>::load_dirty(Rows<const T> q, size_t rows, Dirt dirt) {
  dirt_ = dirt;
  for (size_t row = 0; row < rows; ++row) add(row, q[row]);
  if (apart_ || rows < 3 || nodes_ < Strip::blocks) return;
  values_.clear();
  for (size_t row = 0; row < rows; ++row)
    values_.push_back(
        mean_in(std::span(q[row] + track_nodes, std::min<size_t>(nodes_ - track_nodes, 64))));
  for (size_t row = 0; row < rows; ++row) {
    const size_t first = std::clamp<size_t>(row, 1, rows - 2) - 1;
    for (size_t i = 0; i < track_nodes; ++i) {
      const auto at = [&](size_t z) { return q[z][i] - values_[z]; };
      const auto [low, high] = std::minmax({at(first), at(first + 1)});
      sums_[row / band_rows_][i] += static_cast<T>(std::clamp(at(first + 2), low, high) - at(row));
    }
  }
}

template <class T>
double FlameSearch<T>::noise_of(std::span<const T> q) {
  values_.clear();
  for (size_t i = 3; i < nodes_; i += nodes_ / 40 + 1)
    values_.push_back(std::abs(q[i] - 3.0 * q[i - 1] + 3.0 * q[i - 2] - q[i - 3]));
  constexpr double of_unit_noise = 3.02;
  const double typical = median(values_) / of_unit_noise;

  double slow = roughness_in(q);
  for (size_t size = 2; size <= 4 && nodes_ / size >= 8; size *= 2) {
    for (size_t i = 0; i < nodes_ / size; ++i) scratch_[i] = q[2 * i] + q[2 * i + 1];
    q = std::span(scratch_).first(nodes_ / size);
    slow = std::max(slow, roughness_in(q) / std::sqrt(static_cast<double>(size)));
  }
  return std::clamp(most_hidden_noise * typical, 1e-9 * slow, slow);
}

template <class T>
void FlameSearch<T>::measure_noise() {
  values_.clear();
  for (const Band& band : bands_) values_.push_back(band.noise / std::sqrt(band.rows));
  usual_noise_ = median(values_);

  // Columns where the source is dim are noisier. A few bands are sample enough of that.
  const size_t step = bands_.size() / 8 + 1;
  const size_t least = std::max<size_t>(16 * step / bands_.size(), 4) + 3;
  for (size_t block = 0; block < Strip::blocks; ++block) {
    const size_t count = std::min(std::max(nodes_ / Strip::blocks, least), nodes_);
    const size_t middle = (2 * block + 1) * nodes_ / (2 * Strip::blocks);
    const size_t first = std::clamp(middle, count / 2, nodes_ - count + count / 2) - count / 2;
    Mean own;
    for (size_t i = step / 2; i < bands_.size(); i += step)
      own.add(roughness_in<T>(bands_[i].q.subspan(first, count)) / std::sqrt(bands_[i].rows));
    const double ratio = usual_noise_ > 0 ? own.value() / (1.3 * usual_noise_) : 1;
    noise_shape_[block] =
        std::clamp(ratio, 1.0, 2 * block < Strip::blocks ? most_hidden_noise : 100);
  }
}

template <class T>
Strip::Noise FlameSearch<T>::noise_in(const Band& band) const {
  const double root = std::sqrt(band.rows);
  const double rounding =
      std::max({logarithmic_ ? std::numeric_limits<T>::epsilon() * band.rows : 0,
                1e-6 * std::abs(band.q.front()), 1e-6 * std::abs(band.q.back()),
                double{std::numeric_limits<T>::min()}});
  // A band may look smooth by chance, so none counts as less noisy than most are. It may look rough
  // by chance too, and then it is believed only in part.
  Strip::Noise noise{std::max({band.noise / 1.15, usual_noise_ * root, rounding}), &noise_shape_};
  if (dirt_) {
    // A frame has few of the slowest waves, and with few rows they come out half as strong.
    noise.dirt = band.rows * dirt_->node;
    noise.slow_dirt = root * std::clamp(2 * dirt_->slow, 3 * dirt_->node, 10 * dirt_->node);
  }
  return noise;
}

// Fringes that rise towards the axis in some rows fall towards it in others.
template <class T>
void FlameSearch<T>::note_dips() {
  dips_ = {};
  for (const Band& band : bands_) {
    const Strip strip(std::span<const T>(band.q), noise_in(band));
    for (size_t sign = 0; sign < dips_.size(); ++sign) {
      const Strip::Blocks dips = strip.dips(signs_of_flames[sign]);
      for (size_t i = 0; i < dips.size(); ++i)
        dips_[sign][i] = std::max(dips_[sign][i], dips[i] / band.rows);
    }
  }
}

template <class T>
bool FlameSearch<T>::has_tall_outlier() const {
  double all_rows = 0;
  Strip::Blocks run{};
  for (const Band& band : bands_) {
    const auto outliers = Strip(std::span<const T>(band.q), noise_in(band)).outliers();
    for (size_t i = 0; i < run.size(); ++i) run[i] = outliers[i] ? run[i] + band.rows : 0;
    if (std::ranges::max(run) >= tall_rows + static_cast<double>(band_rows_)) return true;
    all_rows += band.rows;
  }
  return std::ranges::max(run) == all_rows;
}

template <class T>
bool FlameSearch<T>::stands_out(const Band& band) const {
  const Strip strip(std::span<const T>(band.q), noise_in(band));
  if (!dirt_ || apart_) return strip.has_contrast();
  for (size_t sign = 0; sign < (logarithmic_ ? 1U : 2U); ++sign) {
    Strip::Blocks least = dips_[sign];
    for (double& contrast : least) contrast *= 2 * band.rows;
    if (strip.rises_to_axis(signs_of_flames[sign], least)) return true;
  }
  return false;
}

// A hot pixel spoils up to two nodes, which the median of five leaves out.
template <class T>
void FlameSearch<T>::take_off_spikes(Band& band) {
  const double noise = noise_in(band).node;
  std::ranges::copy(band.q, scratch_.begin());
  const auto last = static_cast<std::ptrdiff_t>(nodes_) - 1;
  for (std::ptrdiff_t i = 0; i <= last; ++i) {
    std::array<double, 5> near;
    for (std::ptrdiff_t j = 0; j < 5; ++j)
      near[j] = scratch_[std::abs(std::min(i, last - 2) + j - 2)];
    if (const double middle = median(near); std::abs(band.q[i] - middle) > 4 * noise)
      band.q[i] = static_cast<T>(middle);
  }
}

template <class T>
bool FlameSearch<T>::holds_flame(Band& band) {
  if (nodes_ < nodes_to_tell_noise && bands_.size() == 1 && keeps_to_one_side(band.q)) return true;
  if (!stands_out(band)) return false;
  // Data without noise has no hot pixels either.
  if (usual_noise_ <= 1e-6 * roughness_in<T>(band.q)) return true;
  take_off_spikes(band);
  return stands_out(band);
}

template <class T>
void FlameSearch<T>::join_pairs() {
  for (size_t i = 0; i < bands_.size(); i += 2) {
    Band joined = bands_[i];
    if (i + 1 < bands_.size()) {
      for_each_index(
          nodes_, [to = joined.q.data(), q = bands_[i + 1].q.data()](size_t j) { to[j] += q[j]; });
      joined.rows += bands_[i + 1].rows;
      joined.noise = noise_of(joined.q);
    }
    bands_[i / 2] = joined;
  }
  bands_.resize((bands_.size() + 1) / 2);
}

template <class T>
bool FlameSearch<T>::finds_nothing(size_t first, size_t rows) {
  if (nodes_ < Strip::blocks) return false;
  bands_.clear();
  for (size_t row = 0; row < rows; row += band_rows_) {
    const std::span q(sums_[(first + row) / band_rows_], nodes_);
    if (std::isfinite(mean_in<T>(q)))
      bands_.push_back({q, static_cast<double>(std::min(band_rows_, rows - row)), noise_of(q)});
  }
  if (bands_.empty()) return false;
  measure_noise();
  if (dirt_ && !apart_) {
    if (has_tall_outlier()) return false;
    note_dips();
  }
  while (true) {
    if (std::ranges::any_of(bands_, [this](Band& band) { return holds_flame(band); })) return false;
    if (bands_.size() == 1) return true;
    join_pairs();
  }
}

template class FlameSearch<float>;
template class FlameSearch<double>;

}  // namespace abeld
