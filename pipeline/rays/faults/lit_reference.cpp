#include "pipeline/rays/faults/lit_reference.hpp"

#include <functional>
#include <limits>

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/error.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Medians in blocks across the axis, over some rows, with the noise of one.
struct Section {
  std::vector<double> levels;
  double noise = 0;

  /// How far the middle sinks under both of its flanks, beyond the noise.
  [[nodiscard]] double hollow() const {
    double deepest = 0;
    for (auto at = levels.begin() + 1; levels.size() > 2 && at + 1 < levels.end(); ++at) {
      const double brim =
          std::min(*std::max_element(levels.begin(), at), *std::max_element(at + 1, levels.end()));
      deepest = std::max(deepest, brim - *at);
    }
    return deepest - 7 * noise;
  }
};

/// What a Picture gives for a pixel behind an opaque part.
constexpr double in_shadow = -std::numeric_limits<double>::infinity();

using Picture = std::function<double(size_t pixel)>;

Section section_of(const Picture& picture, const RayGeometry& geometry, size_t band, size_t bands) {
  const size_t rows = geometry.profiles * geometry.bin_rows;
  const size_t columns = geometry.width;
  const size_t blocks = std::min<size_t>(columns / 4, 24);
  Section section;
  std::vector<double> steps;
  std::vector<double> values;
  bool was_kept = false;
  bool was_shaded = false;
  for (size_t block = 0; block < blocks; ++block) {
    values.clear();
    size_t shaded = 0;
    for (size_t row = band * rows / bands; row < (band + 1) * rows / bands; row += rows / 64 + 1) {
      for (size_t column = block * columns / blocks; column < (block + 1) * columns / blocks;
           ++column) {
        const double value =
            picture(geometry.index(geometry.first_row + row, geometry.first_column + column));
        shaded += value == in_shadow ? 1 : 0;
        if (!std::isfinite(value)) continue;
        if (!values.empty()) steps.push_back(value - values.back());
        values.push_back(value);
      }
    }
    // The blocks beside a shadow have its rim.
    const bool is_shaded = 3 * shaded > values.size();
    if (is_shaded && was_kept) section.levels.pop_back();
    was_kept = !is_shaded && !was_shaded && !values.empty();
    was_shaded = is_shaded;
    if (was_kept) section.levels.push_back(median(values));
  }
  if (steps.empty()) return {};
  // As if the rows were all alike, which they are where the gains go by column.
  section.noise = robust_spread(steps).sigma /
                  std::sqrt(static_cast<double>(columns) / static_cast<double>(blocks));
  // Speckle is too coarse for those steps, but makes the blocks rough. A flame's shadow is smooth.
  constexpr double grain_margin = 1.3;  // Neighbouring blocks share grains.
  steps.clear();
  const std::vector<double>& l = section.levels;
  for (size_t i = 4; i < l.size(); ++i)
    steps.push_back(std::abs(l[i] + l[i - 4] - 4 * (l[i - 1] + l[i - 3]) + 6 * l[i - 2]));
  if (steps.size() >= 8)
    section.noise = std::max(section.noise, grain_margin * 1.4826 / std::sqrt(70) * median(steps));
  return section;
}

/// Empty for an image that will not be used.
std::optional<RayGeometry> geometry_of(const PipelineSettings& settings, const MeanImage& image) {
  try {
    return image.empty() ? std::nullopt : std::optional(RayGeometry(settings, image.shape));
  } catch (const SettingsError&) {
    return std::nullopt;
  }
}

}  // namespace

const char* sign_of_flame(const PipelineSettings& settings, const MeanImage& reference,
                          const MeanImage& earlier, const Frame* passive) {
  const Shape shape = reference.shape;
  const std::optional<RayGeometry> geometry = geometry_of(settings, reference);
  if (!geometry) return nullptr;
  const size_t bands = std::min<size_t>(geometry->profiles * geometry->bin_rows, 4);
  // What has next to no light is behind a burner or the like. A flame that deep still has flanks.
  const double black = settings.detector.dark_level;
  const Section whole = section_of([&](size_t i) { return reference[i]; }, *geometry, 0, 1);
  if (whole.levels.empty()) return nullptr;
  const double least = black + 0.1 * (std::ranges::max(whole.levels) - black);
  const auto where_lit = [&](size_t i, double value) {
    return reference[i] < least ? in_shadow : value;
  };
  const Picture itself = [&](size_t i) { return where_lit(i, reference[i]); };
  for (size_t band = 0; band < bands; ++band) {
    const auto across = [&](const Picture& picture) {
      return section_of(picture, *geometry, band, bands);
    };
    const Section own = across(itself);
    if (own.levels.empty()) continue;
    const double level = std::ranges::max(own.levels);
    if (passive != nullptr && passive->shape.same_size(shape) &&
        across([&](size_t i) { return where_lit(i, -pixel_at(*passive, i)); }).hollow() >
            0.03 * linearised(level, settings.detector))
      return "something glows in the middle of the passive frames";
    if (!earlier.suits(shape, reference.type)) {
      if (own.hollow() > 0.06 * level) return "it is darker in the middle than at both sides";
    } else if (across([&](size_t i) { return where_lit(i, reference[i] / earlier[i]); }).hollow() >
               0.03) {
      return "its middle has darkened since the reference before";
    }
  }
  return nullptr;
}

const char* fault_of_dark(const PipelineSettings& settings, const MeanImage& dark,
                          const MeanImage& reference, const Frame* passive) {
  const std::optional<RayGeometry> geometry = geometry_of(settings, reference);
  if (!geometry || !dark.suits(reference.shape, reference.type)) return nullptr;
  const auto linear = [&](double counts) { return linearised(counts, settings.detector); };
  const Section light =
      section_of([&](size_t i) { return linear(reference[i]) - linear(dark[i]); }, *geometry, 0, 1);
  if (light.levels.empty()) return nullptr;
  const double level = std::ranges::max(light.levels);
  if (level <= 7 * light.noise) {
    return "the reference is no brighter than the dark frame: the source was off for the one or on "
           "for the other, or active and passive are exchanged (see grab.active_high and "
           "pairing.values); take both again";
  }
  // A camera's own pattern is in the passive frame too, so with one a fainter glow can be told.
  const bool compares =
      passive != nullptr && passive->shape.same_size(dark.shape) && !has_gamma(settings.detector);
  const Picture negative = [&](size_t i) {
    return (compares ? pixel_at(*passive, i) : 0) - linear(dark[i]);
  };
  const size_t bands = std::min<size_t>(geometry->profiles * geometry->bin_rows, 4);
  for (size_t band = 0; band < bands; ++band) {
    if (section_of(negative, *geometry, band, bands).hollow() > (compares ? 0.003 : 0.03) * level)
      return "the flame seems to have been lit during the dark frames, since something glows in "
             "their middle; take them again with the flame out";
  }
  return nullptr;
}

}  // namespace abeld
