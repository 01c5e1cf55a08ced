#include "daemon/calibrate/blackbody.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/calibrate/bad_pixels.hpp"
#include "daemon/calibrate/noise.hpp"
#include "daemon/calibrate/region.hpp"
#include "daemon/calibrate/response.hpp"
#include "daemon/settings/values.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld::calibration {
namespace {

using std::size_t;

/// Up to this share of the light, an offset from the dark frames may as well be the same in all
/// pixels. Beyond it each pixel gets its own, which makes the gain map noisier.
constexpr double small_offset = 0.02;

class BlackbodyFit {
 public:
  BlackbodyFit(const Levels& frames, const Radiator& radiator, Findings& findings)
      : frames_(frames),
        levels_(frames.levels),
        radiator_(radiator),
        findings_(findings),
        detector_(findings.settings.pipeline.detector),
        size_(frames.lit.size()),
        bad_(frames.window.shape, image_for(findings, CalibrationImage::mask, levels_[0].stack)) {}

  void run() {
    // With too few temperatures for a new table, an earlier one stays, and applies.
    if (fits_linearity()) detector_.linearity.clear();
    read_counts();
    bad_.find_in_frames(frames_, detector_);
    // The first round finds the pixels that would spoil the means of the second.
    for (int round = 0; round < 2; ++round) {
      choose_sample();
      fit_pixels(0);
    }
    choose_sample();
    fit_levels();
    fit_pixels(response_.offset);
    choose_sample();
    report_levels();
    report_gain();
    report_linearity();
    report_noise();
    report_pixels();
  }

 private:
  [[nodiscard]] bool fits_linearity() const { return levels_.size() >= 3; }
  /// Whether the counts without light are known, so that the fit need not find them.
  [[nodiscard]] bool has_floor() const { return frames_.dark || levels_.size() == 1; }

  void read_counts() {
    counts_.clear();
    for (const Level& level : levels_) counts_.push_back(level.stack.counts(detector_));
    dark_ = frames_.dark ? frames_.dark->counts(detector_)
                         : Numbers(size_, linearised(detector_.dark_level, detector_));
  }

  [[nodiscard]] double mean_of(const Numbers& picture) const {
    Mean mean;
    for (const double value : chosen(picture, sample_)) mean.add(value);
    return mean.value();
  }

  void choose_sample() {
    sample_ = frames_.lit;
    for (size_t i = 0; i < size_; ++i) {
      const auto is_clipped = [i](const Level& level) { return level.stack.clipped[i] != 0; };
      if (!frames_.window.has(i) || bad_.has(i) || std::ranges::any_of(levels_, is_clipped))
        sample_[i] = 0;
    }
    if (std::ranges::count(sample_, 1) < 4) {
      throw InputError(
          "hardly any good pixels within input.rows and input.columns see the blackbody at every "
          "temperature; bring it closer, and do not move it");
    }
  }

  /// Each pixel's counts against the mean of all: a straight line, whose slope is its gain.
  void fit_pixels(double offset) {
    Numbers light;
    for (const Numbers& counts : counts_) light.push_back(mean_of(counts) - mean_of(dark_));
    check_rise(light);
    const bool from_dark =
        levels_.size() == 1 || (has_floor() && std::abs(offset) < small_offset * light.back());
    gains_.assign(size_, std::nan(""));
    Numbers misfits = gains_;
    Numbers floors = frames_.dark ? dark_ : gains_;
    for (size_t i = 0; i < size_; ++i) {
      if (frames_.lit[i] == 0) continue;
      Mean x;
      Mean y;
      size_t used = 0;
      for (; used < levels_.size() && levels_[used].stack.clipped[i] == 0; ++used) {
        x.add(light[used]);
        y.add(counts_[used][i]);
      }
      const double x0 = from_dark ? offset : x.value();
      const double y0 = from_dark ? dark_[i] + offset : y.value();
      double products = 0;
      double squares = 0;
      for (size_t j = 0; j < used; ++j) {
        products += (light[j] - x0) * (counts_[j][i] - y0);
        squares += (light[j] - x0) * (light[j] - x0);
      }
      gains_[i] = squares > 0 ? products / squares : 0;
      misfits[i] = 0;
      for (size_t j = 0; j < used; ++j) {
        const double residual = counts_[j][i] - y0 - gains_[i] * (light[j] - x0);
        misfits[i] = std::max(misfits[i], std::abs(residual) / light.back());
      }
      if (!has_floor()) floors[i] = y0 - gains_[i] * (x0 - offset);
    }
    bad_.find_uneven(gains_);
    // These two need the offset and the linearity.
    if (frames_.dark || response_.gain > 0) bad_.find_hot(floors, light.back());
    if (response_.gain > 0) bad_.find_erratic(misfits);
  }

  void check_rise(const Numbers& light) const {
    for (size_t j = 1; j < light.size(); ++j) {
      if (light[j] > light[j - 1]) continue;
      throw InputError(fmt::format(
          "{} is no brighter than {}; check which frames are which, and that the exposure is fixed",
          levels_[j].stack.title, levels_[j - 1].stack.title));
    }
  }

  /// `warmer_k` is added to the temperatures.
  [[nodiscard]] std::vector<ResponsePoint> points(double warmer_k = 0) const {
    std::vector<ResponsePoint> all;
    const auto pixels = static_cast<double>(std::ranges::count(sample_, 1));
    const auto mean_variance = [&](const Stack& stack) {
      const double noise =
          stack.differences > 0 ? mean_of(stack.count_variance(detector_)) : scatter();
      return (noise / pixels + stack.wander * stack.wander) / static_cast<double>(stack.frames);
    };
    for (size_t j = 0; j < levels_.size(); ++j) {
      const double kelvin = levels_[j].kelvin + warmer_k;
      ResponsePoint point{
          .radiance = radiator_.radiance(kelvin),
          .radiance_error = radiator_.temperature_error_k *
                            (radiator_.radiance(kelvin + 0.5) - radiator_.radiance(kelvin - 0.5)),
          .count_error = std::sqrt(mean_variance(levels_[j].stack) +
                                   (frames_.dark ? mean_variance(*frames_.dark) : 0))};
      for (size_t i = 0; i < size_; ++i) {
        if (sample_[i] == 0) continue;
        const double u = counts_[j][i] - black_;
        const double v = has_floor() ? dark_[i] - black_ : 0;
        point.powers[0] += (u - v) / pixels;
        point.powers[1] += (u * u - v * v) / pixels;
        point.powers[2] += (u * u * u - v * v * v) / pixels;
      }
      all.push_back(point);
    }
    return all;
  }

  /// Stands in for the variance of a single frame: that of the coldest level about the gain map.
  [[nodiscard]] double scatter() const {
    const bool from_dark = frames_.dark.has_value();
    const Numbers& lower = from_dark ? dark_ : counts_[0];
    const Numbers& upper = counts_[from_dark || counts_.size() == 1 ? 0 : 1];
    const double rise = mean_of(upper) - mean_of(lower);
    Numbers squares(size_);
    for (size_t i = 0; i < size_; ++i)
      squares[i] = std::pow(upper[i] - lower[i] - gains_[i] * rise, 2);
    return mean_of(squares);
  }

  void check_for_celsius() const {
    const Terms straight{.offset = !has_floor()};
    const auto as_given = fit_response(points(), straight);
    const auto as_celsius = fit_response(points(273.15), straight);
    if (!as_given || !as_celsius || as_given->spare == 0 || as_given->misfit < 0.01 ||
        as_celsius->misfit > as_given->misfit / 3)
      return;
    const std::string doubt = fmt::format(
        "the counts follow Planck's law far better if the temperatures are in degrees Celsius; if "
        "they are, write {}C=, and otherwise check source.wavelength_um",
        levels_[0].kelvin);
    // With less to go by, a background or a strong compression can look the same.
    if (as_given->spare < 2) return warn(doubt);
    const auto with_offset = fit_response(points(), {.offset = true});
    if (!with_offset || with_offset->misfit > 0.005) throw InputError(doubt);
  }

  void fit_levels() {
    black_ = mean_of(dark_);
    check_for_celsius();
    if (!has_floor()) {
      if (const auto straight = fit_response(points(), {.offset = true}))
        black_ += straight->offset;
    }
    points_ = points();
    const size_t degree = levels_.size() >= 5 ? 3 : fits_linearity() ? 2 : 1;
    terms_ = choose_terms(points_, {.offset = !has_floor()},
                          {.offset = levels_.size() > 1, .degree = degree});
    const std::optional<Response> response = fit_response(points_, terms_);
    const double top = points_.back().powers[0];
    const auto is_plausible = [&](double u) {
      return response->slope(u) > 0.5 && response->slope(u) < 2;
    };
    if (!response || !is_plausible(top / 2) || !is_plausible(top)) {
      throw InputError(
          "the counts do not follow Planck's law; check that the temperatures are in kelvin, "
          "source.wavelength_um and detector.gamma, and that the hottest frames are not nearly "
          "saturated");
    }
    response_ = *response;
    if (response_.is_bent()) {
      const PixelType type = levels_.back().stack.type;
      const double measured = quantile(chosen(counts_.back(), sample_), 0.99);
      detector_.linearity =
          linearity_table(response_, black_, measured, saturation_of(type, detector_.saturation));
      read_counts();
    }
    // From here on, the offset counts from `dark_`.
    response_.offset += has_floor() ? 0 : black_ - mean_of(dark_);
  }

  /// The linear counts that the blackbody itself gives.
  [[nodiscard]] double light_at(size_t level) const {
    return mean_of(counts_[level]) - mean_of(dark_) - response_.offset;
  }

  void report_levels() {
    plot::Curve measured{.label = "measured"};
    plot::Curve fitted{.label = "gain x radiance"};
    plot::Curve before{.label = "as read"};
    plot::Curve after{.label = "linearised"};
    for (size_t j = 0; j < levels_.size(); ++j) {
      const double expected = response_.gain * points_[j].radiance;
      const double bent =
          points_[j].powers[1] * response_.bend[0] + points_[j].powers[2] * response_.bend[1];
      const double off = 100 * (light_at(j) / expected - 1);
      findings_.say(fmt::format("{:g} K", levels_[j].kelvin),
                    fmt::format("{} frames, {:.5g} counts of light, {:+.2f} % from the fit",
                                levels_[j].stack.frames, light_at(j), off));
      for (const auto& [curve, value] : {std::pair{&measured, light_at(j) - bent},
                                         {&fitted, expected},
                                         {&before, off - 100 * bent / expected},
                                         {&after, off}}) {
        curve->x.push_back(points_[j].radiance);
        curve->y.push_back(value);
      }
    }
    fitted.x.insert(fitted.x.begin(), 0);
    fitted.y.insert(fitted.y.begin(), 0);
    const std::string radiance = "radiance (W / m\u00b2 sr \u00b5m)";
    findings_.panels.emplace_back(plot::Chart{{"counts of light", {measured, fitted}}, radiance});
    plot::Graph misfit{"counts less the straight line (%)", {before}};
    if (response_.is_bent()) misfit.curves.push_back(after);
    findings_.panels.emplace_back(plot::Chart{misfit, radiance});
  }

  void report_gain() {
    // The frames do not say at which point of a drift the blackbody had its stated temperature.
    Mean drift;
    for (size_t j = 0; j < levels_.size(); ++j)
      drift.add(levels_[j].stack.wander / light_at(levels_.size() - 1));
    const double error = std::hypot(response_.error, radiator_.radiance_error, drift.value());
    findings_.set_number("detector.gain", response_.gain, 6, "");
    findings_.set_number("uncertainty.gain", error, 2,
                         radiator_.temperature_error_k > 0
                             ? ""
                             : "without the blackbody's own error; give --temperature-error");
    if (!has_floor()) {
      findings_.say("black level", fmt::format("{:.5g} counts by the fit, as there is no --dark",
                                               mean_of(dark_) + response_.offset));
    } else if (response_.offset != 0) {
      findings_.say(
          "background",
          fmt::format(
              "{:+.4g} counts beside the dark frames, which the gain leaves out{}",
              response_.offset,
              fits_linearity() ? "" : "; a third temperature would tell it from a non-linearity"));
    }
    if (response_.misfit > 0.02) {
      warn(
          fmt::format("a level is {:.1f} % of the hottest from the fit; check the temperatures and "
                      "source.wavelength_um",
                      100 * response_.misfit));
    }
  }

  void report_linearity() {
    const char* const key = "detector.linearity";
    if (!fits_linearity()) {
      return findings_.say(key, detector_.linearity.empty()
                                    ? "not measured, which takes three temperatures"
                                    : "kept and applied; a new one takes three temperatures");
    }
    findings_.set(key, show(detector_.linearity));
    const double top = points_.back().powers[0];
    const auto bend_of = [&](const Response& response) {
      const double share = top / response.linear(top) - 1;
      return fmt::format("{:.2f} % {} at {:.5g} counts", 100 * std::abs(share),
                         share < 0 ? "low" : "high", black_ + top);
    };
    if (!response_.is_bent()) {
      const auto bent = fit_response(points_, {.offset = terms_.offset, .degree = 2});
      if (bent && radiator_.temperature_error_k > 0 &&
          std::abs(top / bent->linear(top) - 1) > 0.005) {
        warn(
            fmt::format("the detector seems to read {}, but --temperature-error could explain "
                        "that, so it is not undone and is in no error bar; "
                        "if the blackbody is off by about the same at all its temperatures, leave "
                        "the option out",
                        bend_of(*bent)));
      }
      return findings_.say(key, fmt::format("left out: reading {} is within the errors",
                                            bend_of(bent.value_or(response_))));
    }
    findings_.say(key, fmt::format("reads {}, the highest measured", bend_of(response_)));
    if (response_.spare == 0 && radiator_.temperature_error_k == 0) {
      warn(
          "no temperature is left to check the linearity, and an error of 1 K can look like a bend "
          "of several per cent; add a temperature, or give --temperature-error");
    }
  }

  void report_noise() {
    std::vector<NoisePoint> noise;
    plot::Curve measured{.label = "measured"};
    for (const Stack* stack : frames_.stacks()) {
      if (stack->differences == 0) continue;
      NoisePoint point =
          NoisePoint::of(chosen(stack->count_variance(detector_), sample_), stack->differences);
      point.light =
          mean_of(stack->counts(detector_)) - mean_of(dark_) - (has_floor() ? 0 : response_.offset);
      if (!(point.variance > 1e-14 * point.light * point.light)) continue;
      noise.push_back(point);
      measured.x.push_back(point.light);
      measured.y.push_back(point.variance);
    }
    const auto [electrons, read_noise] = PhotonTransfer::of(noise);
    if (!electrons && !read_noise) {
      return findings_.say("noise",
                           "not measured, which takes two levels with several frames each");
    }
    for (const auto& [key, value, why] : {std::tuple{"detector.electrons_per_count", electrons,
                                                     "the noise does not grow with the light"},
                                          {"detector.read_noise", read_noise,
                                           "the shot noise hides it; give several dark frames"}}) {
      if (value) {
        findings_.set_number(key, *value, 4, "");
      } else {
        findings_.say(key, std::string("not measured: ") + why);
      }
    }
    const double floor = std::pow(read_noise.value_or(0), 2);
    const double top = measured.x.back();
    const plot::Curve fitted{"fit", {0, top}, {floor, floor + top / electrons.value_or(INFINITY)}};
    findings_.panels.emplace_back(
        plot::Chart{{"variance (counts\u00b2)", {measured, fitted}}, "counts above dark"});
  }

  void report_pixels() {
    const Shape shape = frames_.window.shape;
    Numbers map(size_, 1);
    Numbers shown(size_, std::nan(""));
    Mean squares;
    Mean unseen;
    for (size_t i = 0; i < size_; ++i) {
      if (frames_.window.has(i)) unseen.add(frames_.lit[i] == 0 ? 1 : 0);
      if (bad_.has(i) || frames_.lit[i] == 0) continue;
      map[i] = gains_[i];
      shown[i] = 100 * (gains_[i] - 1);
      if (sample_[i] != 0) squares.add(shown[i] * shown[i]);
    }
    findings_.images[CalibrationImage::gain_map] = {shape, map};
    findings_.images[CalibrationImage::mask] = {shape, bad_.mask()};
    findings_.say("calibration.gain_map",
                  fmt::format("the pixels differ by {:.2f} %", std::sqrt(squares.value())));
    findings_.say("calibration.mask", bad_.summary());
    if (bad_.share_found() > 0.1)
      warn(
          "over a tenth of the pixels seem bad; see the picture, and check that the blackbody is "
          "even");
    if (unseen.sum > 0) {
      warn(
          fmt::format("{:.0f} % of the pixels in use do not see the blackbody, and get the mean "
                      "gain; bring it closer, or set input.rows and input.columns",
                      std::clamp(100 * unseen.value(), 1.0, 99.0)));
    }
    const std::string label = "gain less the mean (%)";
    const auto columns = static_cast<double>(shape.columns);
    if (shape.rows == 1) {
      plot::Curve curve{.y = shown};
      for (size_t i = 0; i < size_; ++i) curve.x.push_back(static_cast<double>(i));
      findings_.panels.emplace_back(plot::Chart{{label, {curve}}, "column"});
      return;
    }
    findings_.panels.emplace_back(
        plot::Map{.title = "Gain map; grey is bad or not lit",
                  .x_label = "column",
                  .y_label = "row",
                  .value_label = label,
                  .extent = {-0.5, -0.5, columns, static_cast<double>(shape.rows)},
                  .columns = shape.columns,
                  .values = {shown.begin(), shown.end()},
                  .is_signed = true});
  }

  const Levels& frames_;
  const std::vector<Level>& levels_;
  const Radiator& radiator_;
  Findings& findings_;
  DetectorSettings detector_;  ///< With the linearity that `counts_` and `dark_` have been through.
  size_t size_;
  BadPixels bad_;
  std::vector<Numbers> counts_;  ///< Of each level.
  Numbers dark_;
  Flags sample_;      ///< The pixels that means are taken of, the same at all levels.
  double black_ = 0;  ///< The count that the linearity leaves as it is.
  std::vector<ResponsePoint> points_;
  Terms terms_;
  Response response_;
  Numbers gains_;
};

}  // namespace

void measure_blackbody(const Levels& frames, const Radiator& radiator, Findings& findings) {
  BlackbodyFit(frames, radiator, findings).run();
}

}  // namespace abeld::calibration
