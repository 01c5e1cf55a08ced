#include "pipeline/rays/pixels/shadows.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::ptrdiff_t;
using std::size_t;

namespace {

/// A pixel with under this share of the lit level may be in a black shadow.
constexpr float dim_share = 0.05F;
constexpr size_t level_samples = 1024;

/// How the light returns beside a dim stretch.
struct ShadowEdge {
  ptrdiff_t blur = 0;  ///< Pixels before it is half way up.
  ptrdiff_t rim = 0;   ///< Pixels before it is all the way up.
};

}  // namespace

/// What a stretch must be like to be a shadow. Levels are in counts.
struct ShadowFinder::Kind {
  float lit;
  float dim;    ///< All its pixels are under this,
  float floor;  ///< and their mean is under this.
  /// The light is half way up within so many pixels. With more, the flank of a deep flame would
  /// pass for an edge.
  ptrdiff_t widest_edge;
  bool
      is_grey;  ///< Many flames are as dark, so the floor must be wide and level to a few per cent.
};

struct ShadowFinder::Strip {
  float operator[](ptrdiff_t i) const { return first[i * stride]; }

  /// Going from the pixel `from` in steps of `direction`. Empty unless the edge is sharp.
  [[nodiscard]] std::optional<ShadowEdge> edge(ptrdiff_t from, ptrdiff_t direction,
                                               const Kind& kind) const {
    const ptrdiff_t room = direction > 0 ? size - from : from + 1;
    const auto at = [&](ptrdiff_t i) { return (*this)[from + direction * std::min(i, room - 1)]; };
    float top = 0;
    for (ptrdiff_t i = 0; i < 15; ++i) top = at(i) > top ? at(i) : top;
    ShadowEdge found;
    while (found.blur <= kind.widest_edge && !(at(found.blur) > top / 2)) ++found.blur;
    const ptrdiff_t whole = 3 * found.blur + 1;
    if (top < 4 * kind.dim || found.blur > kind.widest_edge) return std::nullopt;
    // Beside a hard edge, such as that of dead pixels, noise must not pass for a rim.
    const float risen = found.blur > 0 ? 0.99F : 0.9F;
    // Nor must the pixels' gains, or a flame that goes on brightening.
    constexpr ptrdiff_t steps = 6;
    float usual_step = 0;
    for (ptrdiff_t i = whole; i < whole + steps; ++i)
      usual_step += std::abs(at(i + 1) - at(i)) / steps;
    found.rim = found.blur;
    while (found.rim < whole && !(at(found.rim) > risen * at(found.rim + 2) - 2 * usual_step))
      ++found.rim;
    return found;
  }

  /// Whether these pixels have no light, or just stray light that is the same in all.
  [[nodiscard]] bool is_floor(ptrdiff_t from, ptrdiff_t end, const Kind& kind) const {
    Mean level;
    Mean power;
    Mean roughness;
    double blank = 0;
    double turns = 0;
    double last_step = 0;
    double least = kind.floor;
    for (ptrdiff_t i = from; i < end; ++i) {
      const double value = (*this)[i];
      const double step = i > from ? value - (*this)[i - 1] : std::nan("");
      level.add(value);
      power.add(value * value);
      roughness.add(step * step / 2);
      blank += value <= 0 ? 1 : 0;
      turns += step * last_step < 0 ? 1 : 0;
      last_step = step;
      least = std::min(least, value);
    }
    const double mean = level.value();
    if (level.count < 1 || 2 * level.count < static_cast<double>(end - from) || mean > kind.floor)
      return false;
    if (kind.is_grey) {
      double near = 0;
      for (ptrdiff_t i = from; i < end; ++i) near += std::abs((*this)[i] / mean - 1) < 0.07 ? 1 : 0;
      return level.count >= 16 && near > 0.8 * level.count;
    }
    if (10 * blank >= level.count) return true;
    const double variance = power.value() - mean * mean;
    if (level.count >= 4 && 4 * turns >= level.count)
      return variance < 3 * roughness.value() + std::pow(0.0015 * kind.lit, 2);
    // Without noise, most of a floor is at its lowest level.
    double lowest = 0;
    for (ptrdiff_t i = from; i < end; ++i) lowest += (*this)[i] < 1.03 * least ? 1 : 0;
    return lowest >= 4 && 2 * lowest > level.count;
  }

  const float* first;
  ptrdiff_t stride;
  ptrdiff_t size;
  bool is_row;
  ptrdiff_t index;  ///< Of the row or the column.
};

ShadowFinder::ShadowFinder(const RayGeometry& geometry)
    : rows_(geometry.profiles * geometry.bin_rows),
      columns_(geometry.columns),
      is_outer_{true, true},
      light_(rows_, columns_),
      shaded_(rows_, columns_),
      has_dim_pixels_(columns_) {
  sample_.reserve(2 * level_samples);
  if (geometry.listed) return;
  const double place = geometry.axis.column / static_cast<double>(columns_);
  is_outer_ = {geometry.side == Side::left || (geometry.side == Side::both && place > 0.25),
               geometry.side == Side::right || (geometry.side == Side::both && place < 0.75)};
}

/// What the brightest tenth of the pixels reach.
float ShadowFinder::lit_level() {
  sample_.clear();
  // An odd step does not stay in the same few columns of the usual widths.
  const size_t step = (rows_ * columns_ / level_samples) | 1U;
  for (size_t i = 0; i < rows_ * columns_; i += step) {
    const float value = light_[i / columns_][i % columns_];
    if (!std::isnan(value)) sample_.push_back(value);
  }
  if (sample_.empty()) return 0;
  const auto place = sample_.begin() + static_cast<ptrdiff_t>(sample_.size() * 9 / 10);
  std::nth_element(sample_.begin(), place, sample_.end());
  return *place;
}

bool ShadowFinder::find(float floor) {
  for (size_t row = 0; row < rows_; ++row) std::fill_n(shaded_[row], columns_, 0);
  const float lit = lit_level();
  if (!(lit > 0)) return false;
  // A black shadow may have a blur of 3 pixels. A grey one, with stray light or a dark level that
  // was not taken off, must be sharper. It has 7 % of the light in measured frames of a droplet.
  const bool has_black = mark_all({lit, dim_share * lit, floor * lit, 5, false});
  const bool has_grey = mark_all({lit, 0.14F * lit, 0.11F * lit, 2, true});
  for (size_t row = 0; row < rows_ && (has_black || has_grey); ++row) spare_aperture(row, lit);
  return has_black || has_grey;
}

bool ShadowFinder::mark_all(const Kind& kind) {
  const auto rows = static_cast<ptrdiff_t>(rows_);
  const auto columns = static_cast<ptrdiff_t>(columns_);
  std::ranges::fill(has_dim_pixels_, 0);
  bool any = false;
  ptrdiff_t top = rows;
  ptrdiff_t bottom = 0;
  for (ptrdiff_t row = 0; row < rows; ++row) {
    const int dim = vectorized(
        [values = light_[row], seen = has_dim_pixels_.data(), columns, limit = kind.dim] {
          int count = 0;
#pragma omp simd reduction(+ : count)
          for (ptrdiff_t i = 0; i < columns; ++i) {
            count += values[i] < limit ? 1 : 0;
            seen[i] |= values[i] < limit ? 1 : 0;
          }
          return count;
        });
    if (dim == 0) continue;
    top = std::min(top, row);
    bottom = row;
    any |= mark_shadows({light_[row], 1, columns, true, row}, kind);
  }
  const auto stride = static_cast<ptrdiff_t>(light_.rows().stride);
  for (ptrdiff_t column = 0; column < columns && bottom >= top + 2; ++column) {
    if (has_dim_pixels_[column] != 0)
      any |= mark_shadows({light_[0] + column, stride, rows, false, column}, kind);
  }
  return any;
}

bool ShadowFinder::mark_shadows(const Strip& strip, const Kind& kind) {
  bool any = false;
  for (ptrdiff_t first = 0, end = 0; first < strip.size; first = end + 1) {
    // A bad pixel does not end a stretch.
    for (end = first; end < strip.size && !(strip[end] >= kind.dim);) ++end;
    if (end - first < 3 || end - first == strip.size) continue;
    const auto before = first > 0 ? strip.edge(first - 1, -1, kind) : ShadowEdge{};
    const auto after = end < strip.size ? strip.edge(end, 1, kind) : ShadowEdge{};
    if (!before || !after) continue;
    // The blur reaches about as far in as out.
    const ptrdiff_t most = (end - first) / 3;
    if (!strip.is_floor(first + std::min(before->blur + 1, most),
                        end - std::min(after->blur + 1, most), kind))
      continue;
    mark(strip, first, end, 0);
    // Rims spread sideways, over corners and over a strip whose floor noise has hidden.
    mark(strip, first - before->rim, first + before->blur, before->rim);
    mark(strip, end - after->blur, end + after->rim, after->rim);
    any = true;
  }
  return any;
}

void ShadowFinder::mark(const Strip& strip, ptrdiff_t first, ptrdiff_t end, ptrdiff_t spread) {
  const auto strips = static_cast<ptrdiff_t>(strip.is_row ? rows_ : columns_);
  for (ptrdiff_t other = std::max<ptrdiff_t>(0, strip.index - spread);
       other <= std::min(strips - 1, strip.index + spread); ++other) {
    for (ptrdiff_t i = std::max<ptrdiff_t>(0, first); i < std::min(end, strip.size); ++i)
      (strip.is_row ? shaded_[other][i] : shaded_[i][other]) = 1;
  }
}

// Where the outermost rays of every side are bad, the whole row is lost. Such a shadow is an
// aperture, which hides no flame. So its rim stays, and its floor too if that has some light.
void ShadowFinder::spare_aperture(size_t row, float lit) {
  std::uint8_t* const marks = shaded_[row];
  const float* const values = light_[row];
  size_t left = 0;
  while (left < columns_ && marks[left] != 0) ++left;
  size_t right = columns_;
  while (right > left && marks[right - 1] != 0) --right;
  if (left == columns_ || (is_outer_[0] && left == 0) || (is_outer_[1] && right == columns_))
    return;
  const auto spare = [&](size_t first, size_t end) {
    const bool is_blank = std::any_of(values + first, values + end, [](float v) { return v <= 0; });
    for (size_t i = first; i < end; ++i) marks[i] = is_blank && values[i] < dim_share * lit ? 1 : 0;
  };
  if (is_outer_[0]) spare(0, left);
  if (is_outer_[1]) spare(right, columns_);
}

}  // namespace abeld
