#include "daemon/calibrate/optics.hpp"

#include <fmt/core.h>

#include <numbers>

#include "daemon/base/console.hpp"
#include "daemon/calibrate/edge_fit.hpp"
#include "daemon/calibrate/region.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld::calibration {
namespace {

using std::size_t;

/// In pixels. A blur that is not quite a Gaussian moves a rod's sides by about this much.
constexpr double least_width_error = 0.03;

/// The light that each pixel gets, but for a common factor; NaN where that is not known.
Numbers light_in(const Stack& frames, const std::optional<Stack>& reference,
                 const Findings& findings, const Window& window) {
  const DetectorSettings& detector = findings.settings.pipeline.detector;
  Numbers dark = image_for(findings, CalibrationImage::dark, frames);
  for (double& value : dark) value = decoded(value, frames.type, detector);
  dark.resize(frames.mean.size(), linearised(detector.dark_level, detector));
  Numbers full;
  if (reference) {
    frames.require_like(*reference);
    full = reference->counts(detector);
    for (size_t i = 0; i < full.size(); ++i)
      full[i] = reference->clipped[i] != 0 ? std::nan("") : full[i] - dark[i];
  } else {
    full = image_for(findings, CalibrationImage::gain_map, frames);
    full.resize(dark.size(), 1);
  }
  const double dim = reference ? top_level(local_medians(full, frames.shape), window) / 4 : 0;
  const Numbers mask = image_for(findings, CalibrationImage::mask, frames);
  Numbers light = frames.counts(detector);
  Mean clipped;
  for (size_t i = 0; i < light.size(); ++i) {
    const bool is_usable = full[i] > dim && (mask.empty() || mask[i] == 0);
    if (is_usable && window.has(i)) clipped.add(frames.clipped[i]);
    light[i] = is_usable && frames.clipped[i] == 0 ? (light[i] - dark[i]) / full[i] : std::nan("");
  }
  if (clipped.value() > 0.02) {
    throw InputError(
        fmt::format("{}: {:.0f} % of the pixels are saturated, which makes an edge look sharper; "
                    "use less light",
                    frames.title, 100 * clipped.value()));
  }
  return light;
}

/// In the result, upright means along the flame's axis.
EdgeFit fit_target(const Stack& frames, Target target, const std::optional<Stack>& reference,
                   Findings& findings) {
  const Window window(findings.settings.pipeline, frames.shape);
  const Numbers light = light_in(frames, reference, findings, window);
  Numbers inside;
  for (size_t i = 0; i < light.size(); ++i) {
    if (window.has(i)) inside.push_back(light[i]);
  }
  EdgeFit fit;
  try {
    fit = fit_edges(inside,
                    Shape::image(window.rows[1] - window.rows[0] + 1,
                                 window.columns[1] - window.columns[0] + 1),
                    target);
  } catch (const InputError& error) {
    throw InputError(frames.title + ": " + error.what());
  }
  fit.is_upright = fit.is_upright != window.is_transposed;
  const char* const direction = fit.is_upright ? "across" : "along";
  findings.say(
      frames.title,
      fmt::format("{}blurred by {:.2f} px {} the axis, leaning by {:.1f} degrees",
                  target == Target::rod ? fmt::format("{:.2f} px wide, ", fit.width) : "", fit.blur,
                  direction, std::atan(std::abs(fit.slope)) * 180 / std::numbers::pi));
  findings.panels.emplace_back(
      plot::Chart{fit.profile, fmt::format("pixels {} the axis, in {}", direction, frames.title)});
  if (fit.misfit > 0.05) {
    warn(fmt::format("{}: the profile is up to {:.0f} % from a Gaussian's; see the picture",
                     frames.title, 100 * fit.misfit));
  }
  if (fit.blur_error > 0.1 * std::max(fit.blur, 0.5)) {
    warn(fmt::format("{}: the blur is uncertain by {:.2g} px; give more frames, or --reference",
                     frames.title, fit.blur_error));
  }
  return fit;
}

void set_blur(const std::vector<EdgeFit>& edges, const std::optional<EdgeFit>& rod,
              Findings& findings) {
  // A leaning edge has cos^2 of the variance in its own direction, and sin^2 of the other's.
  std::array<Mean, 2> variance;
  std::array<Mean, 2> mixture;
  const auto add = [&](const EdgeFit& fit) {
    variance.at(fit.is_upright ? 0 : 1).add(fit.blur * fit.blur);
    mixture.at(fit.is_upright ? 0 : 1).add(1 - 1 / (1 + fit.slope * fit.slope));
  };
  std::ranges::for_each(edges, add);
  // A round rod's sides are not quite in one plane of focus, so an edge is preferred.
  if (rod && variance.at(rod->is_upright ? 0 : 1).count == 0) add(*rod);

  std::array<double, 2> blur = findings.settings.pipeline.optics.blur_px;
  const bool has_both = variance[0].count > 0 && variance[1].count > 0;
  const double excess = has_both ? (variance[0].value() - variance[1].value()) /
                                       (1 - mixture[0].value() - mixture[1].value())
                                 : 0;
  std::string remark;
  for (size_t i = 0; i < 2; ++i) {
    if (variance.at(i).count == 0) continue;
    const double own = variance.at(i).value() + (i == 0 ? excess : -excess) * mixture.at(i).value();
    blur.at(i) = std::round(1000 * std::sqrt(std::max(own, 0.0))) / 1000;
    if (has_both) continue;
    remark = fmt::format("; {} the axis it is {}", i == 0 ? "along" : "across",
                         blur.at(1 - i) > 0 ? "kept" : "taken to be the same");
    if (blur.at(1 - i) == 0) blur.at(1 - i) = blur.at(i);
  }
  const std::string text =
      blur[0] == blur[1] ? fmt::format("{}", blur[0]) : fmt::format("[{}, {}]", blur[0], blur[1]);
  findings.set("optics.blur_px", text);
  findings.say("optics.blur_px", text + remark);
  if (findings.settings.pipeline.inversion.regularization != Regularization::none) return;
  findings.set("inversion.preset", "\"live\"");
  findings.say("inversion.preset", "live, since blur cannot be undone without smoothing");
}

void set_step(const Rod& rod, const EdgeFit& fit, Findings& findings) {
  if (fit.width < 4 * fit.blur) {
    throw InputError(fmt::format(
        "{}: a rod of {:.1f} px is too thin to measure under a blur of {:.1f} px; take a wider one",
        rod.frames.title, fit.width, fit.blur));
  }
  const MeshSettings mesh = findings.settings.pipeline.mesh;
  double pitch = rod.width / fit.width;
  const bool is_row_step = mesh.row_step && !fit.is_upright;
  // Where pixels are not square, the rod's true angle differs from that in the picture.
  if (const auto other = is_row_step ? mesh.step : mesh.row_step) {
    const double straight = pitch / std::hypot(1, fit.slope);
    const double sine = straight * fit.slope / *other;
    if (std::abs(sine) < 0.9) pitch = straight / std::sqrt(1 - sine * sine);
  }
  findings.set_number(is_row_step ? "mesh.row_step" : "mesh.step", pitch, 6, mesh.unit);
  if (is_row_step) return;
  findings.set_number("uncertainty.step",
                      std::hypot(fit.width_error / fit.width, least_width_error / fit.width,
                                 rod.width_error / rod.width),
                      2,
                      rod.width_error > 0 ? "" : "without the rod's own error; give --width-error");
}

}  // namespace

void measure_optics(const std::vector<Stack>& edges, const std::optional<Rod>& rod,
                    const std::optional<Stack>& reference, Findings& findings) {
  std::vector<EdgeFit> fits;
  fits.reserve(edges.size());
  for (const Stack& edge : edges)
    fits.push_back(fit_target(edge, Target::edge, reference, findings));
  std::optional<EdgeFit> rod_fit;
  if (rod) rod_fit = fit_target(rod->frames, Target::rod, reference, findings);
  set_blur(fits, rod_fit, findings);
  if (rod) set_step(*rod, *rod_fit, findings);
}

}  // namespace abeld::calibration
