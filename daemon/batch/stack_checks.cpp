#include "daemon/batch/stack_checks.hpp"

#include <fmt/core.h>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/plan/doubts.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {

using std::size_t;

void StackChecks::fit_pairing(PipelineSettings& settings, size_t passive_pages) const {
  PairingSettings& pairing = settings.pairing;
  const RayModel& model = kind_of(settings.input.quantity);
  pairing.max_age_s = 1e9;
  if (passive_pages == 0 && pairing.regime_from == RegimeSource::level) return;
  pairing.regime_from = RegimeSource::attribute;
  if (passive_pages > 0 && !model.in_counts)
    throw SettingsError("input.quantity", fmt::format("is \"{}\", so {} would not be used",
                                                      model.name, options_.passive));
  if (passive_pages > 0 && pairing.mode == PairingMode::none)
    throw SettingsError("pairing.mode",
                        fmt::format("is \"none\", so {} would not be used", options_.passive));
  if (passive_pages == 0 && pairing.mode != PairingMode::none && document_.has("pairing.mode")) {
    throw SettingsError(
        "pairing.mode",
        fmt::format("needs passive frames; give {}, or set it to \"none\"", options_.passive));
  }
  for (const Plane plane : settings.planes) {
    if (passive_pages == 0 && kind_of(plane).uses_radiance)
      throw InputError(fmt::format("the {} comes from the flame's own light, so it needs {}",
                                   name(plane), options_.passive));
  }
  // One page leaves nothing to interpolate between.
  if (passive_pages < 2) pairing.mode = model.default_pairing(passive_pages > 0);
}

void StackChecks::settle(Settings& settings, size_t passive_pages, bool has_reference) const {
  fit_pairing(settings.pipeline, passive_pages);
  check_pipeline(settings, document_);
  if (kind_of(settings.pipeline.input.quantity).has_source && !has_reference &&
      source_intensity(settings.pipeline).empty()) {
    throw InputError(
        fmt::format("I0 is not known: give {}, or set {}. For a flame's own light, use {}",
                    options_.reference, settings_for_source(settings.pipeline), options_.emission));
  }
}

void StackChecks::check_values(const Frame& image, const std::string& path,
                               const PipelineSettings& settings) const {
  std::vector<double> values;
  for (size_t i = 0; i < image.shape.size(); i += image.shape.size() / 50021 + 1) {
    if (const double value = pixel_at(image, i); std::isfinite(value)) values.push_back(value);
  }
  if (values.empty()) return;
  std::ranges::sort(values);
  const double low = values[values.size() / 200];
  const double high = values[values.size() - 1 - values.size() / 200];
  const RayModel& model = kind_of(settings.input.quantity);
  if (model.is_ratio() && high > 2)
    warn_(
        fmt::format("{} reaches {:g}, but a {} is at most about 1; for counts or "
                    "percent, set source.intensity in its place",
                    path, high, model.name));
  if (const double size = std::max(-low, high);
      size > 1e30 && settings.precision == Precision::float32)
    throw InputError(
        fmt::format("{} reaches {:g}, too much for float32; set inversion.precision = \"float64\"",
                    path, size));
  if (image.shape.columns == 2 && image.shape.rows > 4)
    warn_(path +
          " has two columns, and is taken as an image; if they are x and q, save it as text");
  // One step is then over 2 % of the signal, or a tenth in q.
  const bool is_coarse = high - low < 50 || (model.logarithmic && low < 10);
  if (image.type == PixelType::uint8 && is_coarse) {
    warn_(
        fmt::format("{} has 8 bits and uses only the values {} to {}, so its steps will show in k; "
                    "expose better, or save more bits",
                    path, low, high));
  }
}

void StackChecks::fit(CalibrationFiles& calibration, const StackFeed& feed,
                      const Settings& settings) const {
  if (const DetectorSettings& detector = settings.pipeline.detector;
      feed.widens && has_gamma(detector) && !detector.saturation) {
    throw SettingsError("detector.gamma",
                        "needs detector.saturation, the top count, since the active and "
                        "passive frames differ in pixel type");
  }
  for (size_t i = 0; i < calibration.means.size(); ++i) {
    MeanImage& mean = calibration.means.at(i);
    if (mean.empty()) continue;
    feed.check_size(mean.shape, settings.calibration_files.at(i));
    if (i > static_cast<size_t>(CalibrationImage::dark)) continue;
    if (!mean.suits(feed.shape, feed.type)) {
      warn_(fmt::format("{} has {} pixels, but {} has {}; save it with those, or as floating point",
                        settings.calibration_files.at(i), name(mean.type),
                        feed.active.describe_page(0), name(feed.type)));
    } else if (is_integer(feed.type) && has_gamma(settings.pipeline.detector)) {
      mean.type = feed.type;  // A mean that was taken elsewhere is encoded as the frames are.
    }
  }
  std::ranges::for_each(warnings_about(settings, calibration), warn_);
  check_values(feed.active.frame(0), feed.active.describe_page(0), settings.pipeline);
}

size_t StackChecks::most_phases(const Pages& active, const AveragingSettings& averaging) {
  if (!averaging.find_frequency && averaging.frequency_hz >= 0.5) {
    throw SettingsError(
        "averaging.frequency_hz",
        fmt::format("is {}, but the pages of {} have no times, so it must be in cycles a page, and "
                    "under 0.5; divide it by the pages a second, or set it to \"auto\"",
                    *averaging.frequency_hz, active.title()));
  }
  return std::min(active.pages(), active.pages() / averaging.count + averaging.phases);
}

size_t StackChecks::count_results(const Pages& active, const AveragingSettings& averaging) const {
  if (averaging.mode == AveragingMode::phase) return most_phases(active, averaging);
  const size_t block = averaging.mode == AveragingMode::block ? averaging.count : 1;
  if (block > active.pages())
    throw SettingsError("averaging.count", fmt::format("is {}, but {} has {} pages", block,
                                                       active.title(), active.pages()));
  if (active.pages() % block != 0)
    warn_(fmt::format("the last {} pages do not fill a block of averaging.count, and are not used",
                      active.pages() % block));
  return active.pages() / block;
}

std::vector<std::string> StackChecks::remarks(const PipelineSettings& settings) const {
  std::vector<std::string> said;
  if (!document_.has("mesh.axis") && !document_.has("mesh.nodes"))
    said.push_back(fmt::format(
        "the axis is taken to be at the first column; for a whole flame, set mesh.axis to its "
        "column or to auto ({})",
        options_.axis));
  if (const auto remark = remark_on(settings)) said.push_back(*remark);
  return said;
}

}  // namespace abeld
