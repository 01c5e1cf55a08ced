#include "daemon/calibrate/calibrate.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/calibrate/blackbody.hpp"
#include "daemon/calibrate/folder.hpp"
#include "daemon/calibrate/optics.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/plan/validation.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld::calibration {
namespace {

using Names = std::vector<std::string>;

/// Under this, a temperature was surely meant in degrees Celsius.
constexpr double coldest_k = 200;

double number_in(std::string_view text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end() && std::isfinite(number) ? number : std::nan("");
}

double kelvin_in(std::string_view text) {
  if (text.ends_with('C')) return number_in(text.substr(0, text.size() - 1)) + 273.15;
  return number_in(text.substr(0, text.size() - (text.ends_with('K') ? 1 : 0)));
}

/// Words such as "900=a.tif", each followed by any more files for that number.
std::map<double, Names> by_number(const Names& words, double (*read)(std::string_view),
                                  const char* usage) {
  std::map<double, Names> groups;
  Names* group = nullptr;
  for (const std::string& word : words) {
    const std::size_t equals = word.find('=');
    const double number = equals == std::string::npos ? std::nan("") : read(word.substr(0, equals));
    if (!std::isnan(number)) group = &groups[number];
    const bool is_misspelt = std::isnan(number) && equals != std::string::npos &&
                             std::isdigit(static_cast<unsigned char>(word[0])) != 0 &&
                             !std::filesystem::exists(word);
    if (group == nullptr || is_misspelt)
      throw InputError(fmt::format("{}, but got {}", usage, printable(word)));
    const std::string name = std::isnan(number) ? word : word.substr(equals + 1);
    if (!name.empty()) group->push_back(name);
  }
  for (const auto& [number, names] : groups) {
    if (names.empty()) throw InputError(fmt::format("{}, but {:g} has no frames", usage, number));
  }
  return groups;
}

class Job {
 public:
  explicit Job(const CalibrateOptions& options)
      : options_(options),
        temperatures_(by_number(options.blackbody, kelvin_in,
                                "--blackbody takes KELVIN=FRAMES, such as 900=bb900/")),
        rods_(
            by_number(options.rod, number_in,
                      "--rod takes WIDTH=FRAMES with the width in mesh.unit, such as 0.3=rod.tif")),
        folder_(options.output),
        findings_{.document = options.read()} {
    if (!options.channel.empty())
      findings_.document.add_assignment("calibration.channel=" + options.channel);
    findings_.settings = parse_settings(findings_.document);
    findings_.settings.images.warn = warn;
  }

  void run() {
    interrupted();  // A signal must not leave the folder half written.
    with_origins(findings_.document, [this] {
      check();
      std::optional<Stack> dark = read_dark();
      if (!temperatures_.empty()) blackbody(std::move(dark));
      if (!options_.edges.empty() || !rods_.empty()) optics();
    });
    throw_if_interrupted();
    folder_.write(findings_, options_.file);
    print(findings_.summary);
    // The measurements are worth keeping even where another setting does not go with them.
    try {
      SettingsDocument written;
      written.add_file(folder_.settings_file());
      load_settings(written);
    } catch (const InputError& error) {
      warn(fmt::format("the settings need a change before they can be used: {}", error.what()));
    }
  }

 private:
  [[nodiscard]] const PipelineSettings& pipeline() const { return findings_.settings.pipeline; }

  void check() const {
    const bool has_target = !options_.edges.empty() || !rods_.empty();
    if (temperatures_.empty() && !has_target)
      throw InputError("calibrate needs --blackbody, --edge or --rod");
    if (!options_.reference.empty() && !has_target)
      throw InputError("--reference is the light without the --edge or --rod, so it needs one");
    if (rods_.size() > 1 || (!rods_.empty() && rods_.begin()->first <= 0))
      throw InputError("--rod takes one rod, with a width above 0");
    PipelineSettings used;
    used.detector = pipeline().detector;
    used.source.wavelength_um = pipeline().source.wavelength_um;
    validate(used);
    if (temperatures_.empty()) return;
    const double coldest = temperatures_.begin()->first;
    if (coldest < coldest_k) {
      throw InputError(fmt::format(
          "--blackbody takes kelvin, and {0:g} K is too cold; for degrees Celsius write {0:g}C=",
          coldest));
    }
    if (!used.source.wavelength_um) {
      throw InputError(
          "a blackbody's radiance needs source.wavelength_um; add it to the settings, or give "
          "--set source.wavelength_um=3.9");
    }
    if (!(planck_radiance(*used.source.wavelength_um, coldest) > 1e-100) ||
        *used.source.wavelength_um > 100)
      throw SettingsError("source.wavelength_um",
                          "is no band of a blackbody; it is in micrometres");
  }

  [[nodiscard]] Stack read(const Names& names, Light light, const std::string& title) const {
    for (const std::string& name : names) folder_.keep_apart_from(name);
    return read_stack(names, findings_.settings, light, without_controls(title));
  }

  /// Those of --dark become the new dark image. A blackbody is otherwise held against the old one.
  std::optional<Stack> read_dark() {
    constexpr auto index = static_cast<std::size_t>(CalibrationImage::dark);
    if (options_.dark.empty()) {
      const std::string& earlier = findings_.settings.calibration_files[index];
      if (earlier.empty() || temperatures_.empty()) return std::nullopt;
      return read({earlier}, Light::off, calibration_keys[index]);
    }
    Stack dark = read(options_.dark, Light::off, "--dark");
    Numbers image = dark.mean;
    for (std::size_t i = 0; i < image.size(); ++i) {
      if (dark.clipped[i] != 0) image[i] = std::nan("");
    }
    findings_.images[CalibrationImage::dark] = {dark.shape, image};
    findings_.say(calibration_keys[index], fmt::format("the mean of {} frames", dark.frames));
    // The image is floating-point, so its type no longer tells the gamma where the top count is.
    if (has_gamma(pipeline().detector) && !pipeline().detector.saturation && is_integer(dark.type))
      findings_.set_number("detector.saturation", full_scale(dark.type), 17, "");
    return dark;
  }

  void blackbody(std::optional<Stack> dark) {
    std::vector<Level> levels;
    levels.reserve(temperatures_.size());
    for (const auto& [kelvin, names] : temperatures_)
      levels.push_back(
          {kelvin, read(names, Light::on, fmt::format("the blackbody at {:g} K", kelvin))});
    const Levels frames(std::move(levels), std::move(dark), findings_.settings,
                        findings_.document.has("detector.dark_level"));
    const Radiator radiator{
        [wavelength_um = *pipeline().source.wavelength_um, emissivity = options_.emissivity](
            double kelvin) { return emissivity * planck_radiance(wavelength_um, kelvin); },
        options_.emissivity_error / options_.emissivity, options_.temperature_error_k};
    measure_blackbody(frames, radiator, findings_);
  }

  void optics() {
    std::vector<Stack> edges;
    edges.reserve(options_.edges.size());
    for (const std::string& name : options_.edges) edges.push_back(read({name}, Light::on, name));
    std::optional<Rod> rod;
    for (const auto& [width, names] : rods_)
      rod = {read(names, Light::on, names[0]), width, options_.width_error};
    std::optional<Stack> reference;
    if (!options_.reference.empty()) reference = read(options_.reference, Light::on, "--reference");
    measure_optics(edges, rod, reference, findings_);
  }

  const CalibrateOptions& options_;
  std::map<double, Names> temperatures_;
  std::map<double, Names> rods_;
  Folder folder_;
  Findings findings_;
};

}  // namespace
}  // namespace abeld::calibration

void abeld::calibrate(const CalibrateOptions& options) { calibration::Job(options).run(); }
