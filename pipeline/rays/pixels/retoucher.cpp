#include "pipeline/rays/pixels/retoucher.hpp"

#include "pipeline/base/flush_denormals.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/base/vectorized.hpp"
#include "pipeline/rays/pixels/aligner.hpp"
#include "pipeline/rays/pixels/ray_reader.hpp"
#include "pipeline/rays/pixels/shadow_watch.hpp"

namespace abeld {

using std::size_t;

namespace {

constexpr size_t shapes_retouched = 4;

/// Every pixel in use, unbinned. For alignment it has a margin, from which the reference's pattern
/// moves into the part that is used.
RayGeometry unbinned(RayGeometry g, const PipelineSettings& settings) {
  const size_t margin = settings.calibration.align ? 12 : 0;
  const size_t end_row = std::min(g.rows, g.first_row + g.profiles * g.bin_rows + margin);
  g.first_row -= std::min(g.first_row, margin);
  g.profiles = end_row - g.first_row;
  g.bin_rows = 1;
  if (settings.source.intensity.size() <= 1 && settings.noise.size() <= 1) {
    const size_t before = std::min(g.skipped, margin);
    g.columns = before + std::min(g.columns + margin, g.shape.size() / g.rows - g.skipped);
    g.skipped -= before;
    g.axis.column += static_cast<double>(before);
  }
  g.first_column = 0;
  g.width = g.columns;
  return g;
}

/// Whole images, which are made only once a frame needs them.
struct Workshop {
  Workshop(const PipelineSettings& settings, const RayGeometry& used)
      : options{kind_of(settings.input.quantity)},
        geometry(unbinned(used, settings)),
        maps(settings, options, geometry),
        reader(settings, options, geometry, maps),
        shadows(geometry),
        change(1, geometry.width),
        pixels(geometry.shape.size()) {
    if (settings.calibration.align) aligner.emplace(geometry.profiles, geometry.width);
  }

  void calibrate(const CalibrationView& view) {
    if (!aligner || !maps.has_reference()) return;
    // The gain map stays with the sensor.
    for (size_t row = 0; row < geometry.profiles; ++row) {
      float* const out = aligner->input(row);
      for (size_t i = 0; i < geometry.width; ++i) {
        const size_t at = geometry.index(geometry.first_row + row, i);
        const double gain = view.gain_map != nullptr ? (*view.gain_map)[at] : 1;
        out[i] = static_cast<float>(-std::log(maps.inverse_source(row)[i] * gain));
      }
    }
    aligner->take_reference();
  }

  /// Of the light that `shadows` has been given.
  Alignment align(bool has_shadows) {
    const size_t n = geometry.width;
    std::fill_n(change[0], n, 0);
    for (size_t row = 0; row < geometry.profiles; ++row) {
      float* const q = aligner->input(row);
      kernels.optical_depth(shadows.light(row), change[0], maps.inverse_source(row), 0, q, n);
      if (!has_shadows) continue;
      for_each_index(n, [q, shaded = shadows.shaded(row)](size_t i) {
        q[i] = shaded[i] != 0 ? std::numeric_limits<float>::quiet_NaN() : q[i];
      });
    }
    return aligner->match();
  }

  /// Adds to each pixel its light times the change that the shift makes, or NaN in a shadow.
  void mend(size_t row, const std::optional<Shift>& shift, bool has_shadows) {
    const size_t n = geometry.width;
    float* const added = change[0];
    std::fill_n(added, n, 0);
    if (shift) {
      aligner->excess_depth(*shift, row, added);
      kernels.exponentials(added, n);
      for_each_index(n, [added, light = shadows.light(row)](size_t i) {
        added[i] = std::isnan(light[i]) ? 0 : light[i] * (added[i] - 1);
      });
    }
    if (has_shadows) {
      for_each_index(n, [added, shaded = shadows.shaded(row)](size_t i) {
        added[i] = shaded[i] != 0 ? std::numeric_limits<float>::quiet_NaN() : added[i];
      });
    }
    float* const out = &pixels[geometry.index(geometry.first_row + row, 0)];
    if (!geometry.transposed) return for_each_index(n, [=](size_t i) { out[i] += added[i]; });
    for (size_t i = 0; i < n; ++i) out[i * geometry.rows] += added[i];
  }

  RayOptions options;
  RayGeometry geometry;
  RowKernels<float> kernels = best_row_kernels<float>();
  PixelMaps<float> maps;
  RayReader<float> reader;
  ShadowFinder shadows;
  std::optional<Aligner> aligner;
  RowBuffer<float> change;
  std::vector<float> pixels;
  Frame frame;
};

}  // namespace

class Retoucher::ForShape {
 public:
  ForShape(const PipelineSettings& settings, RayGeometry geometry)
      : settings_(settings),
        intensity_(source_intensity(settings)),
        geometry_(std::move(geometry)),
        watch_(geometry_) {
    if (settings.calibration.align) workshop_.emplace(settings, geometry_);
  }

  [[nodiscard]] Shape shape() const { return geometry_.shape; }

  Exposure retouch(Exposure exposure, const Calibration& calibration, PixelType type) {
    const CalibrationView view(settings_, calibration, geometry_.shape, type, intensity_);
    const Version version = std::pair(calibration.revision, type);
    if (std::exchange(watch_version_, version) != version) watch_.calibrate(view);
    const bool aligns = settings_.calibration.align && view.reference != nullptr;
    const bool is_suspect = watch_.suspects(exposure);
    if (!aligns && !is_suspect) return exposure;

    const FlushDenormals flush;
    Workshop& shop = workshop_ ? *workshop_ : workshop_.emplace(settings_, geometry_);
    if (std::exchange(workshop_version_, version) != version) {
      shop.maps.rebuild(calibration, type);
      shop.calibrate(view);
    }
    for (size_t row = 0; row < shop.geometry.profiles; ++row)
      shop.reader.load_light(exposure, row, shop.shadows.light(row));
    // A part that is in the reference too has moved with the picture.
    const bool has_shadows =
        (is_suspect || shop.maps.has_shadows()) && shop.shadows.find(ShadowFinder::floor_in_frame);
    const Alignment alignment = aligns ? shop.align(has_shadows) : Alignment{};
    exposure.misaligned = alignment.has_failed;
    if (!alignment.shift && !has_shadows) return exposure;

    const Frame& active = *exposure.active;
    shop.kernels.load(active.type, active.pixels.data(), shop.pixels.size(),
                      saturation_of(active.type, decoded_saturation(settings_.detector)),
                      shop.pixels.data());
    for (size_t row = 0; row < shop.geometry.profiles; ++row)
      shop.mend(row, alignment.shift, has_shadows);
    shop.frame = {PixelType::float32, active.shape, std::as_bytes(std::span(shop.pixels))};
    exposure.active = &shop.frame;
    return exposure;
  }

 private:
  /// A calibration's revision, and the camera's pixel type.
  using Version = std::optional<std::pair<std::uint64_t, PixelType>>;

  const PipelineSettings& settings_;
  std::vector<double> intensity_;
  RayGeometry geometry_;
  ShadowWatch watch_;
  Version watch_version_;
  std::optional<Workshop> workshop_;
  Version workshop_version_;
};

Retoucher::Retoucher(const PipelineSettings& settings) : settings_(settings) {}
Retoucher::~Retoucher() = default;

Exposure Retoucher::retouch(Exposure exposure, const RayGeometry& geometry,
                            const Calibration& calibration, PixelType type) {
  if (!kind_of(settings_.input.quantity).logarithmic) return exposure;
  auto found = std::ranges::find(shapes_, geometry.shape, &ForShape::shape);
  if (found == shapes_.end()) {
    if (shapes_.size() == shapes_retouched) shapes_.pop_back();
    found = shapes_.insert(shapes_.end(), std::make_unique<ForShape>(settings_, geometry));
  }
  std::rotate(shapes_.begin(), found, found + 1);
  return shapes_.front()->retouch(exposure, calibration, type);
}

}  // namespace abeld
