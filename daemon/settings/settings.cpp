#include "daemon/settings/settings.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <numeric>
#include <utility>

#include "daemon/settings/keys.hpp"
#include "daemon/settings/values.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/images/series.hpp"
#include "pipeline/plan/doubts.hpp"
#include "pipeline/plan/validation.hpp"
#include "pipeline/rays/faults/lit_reference.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr std::string_view label_prefix = "pairing.values.";

size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      diagonal = std::exchange(
          row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)}));
    }
  }
  return row.back();
}

/// A key in the wrong section, or without its unit, is as likely as one that is misspelt.
std::string nearest_key(const std::string& unknown, const std::vector<Key>& keys) {
  const std::string typed = lower_case(unknown.substr(0, 64));
  const auto leaf = [](std::string_view key) { return key.substr(key.rfind('.') + 1); };
  return std::ranges::min(keys, {},
                          [&](const Key& key) {
                            if (key.name.starts_with(typed + '_')) return size_t{1};
                            if (leaf(key.name) == typed && !key.name.starts_with("sim."))
                              return size_t{2};
                            return std::min(2 * edit_distance(typed, key.name),
                                            5 + 2 * edit_distance(leaf(typed), leaf(key.name)));
                          })
      .name;
}

void read_label(const std::string& key, const Value& value, RegimeLabels& labels) {
  constexpr auto regimes = names(Regime{});
  const auto regime = static_cast<Regime>(1 + read_choice(value, std::span(regimes).subspan(1)));
  labels.values.emplace_back(key.substr(label_prefix.size()), regime);
}

void require(bool condition, const std::string& key, const char* complaint) {
  if (!condition) throw SettingsError(key, complaint);
}

void check_endpoint(const Settings& settings, const net::Endpoint& endpoint,
                    const std::string& section) {
  require(!endpoint.curve || !settings.key_file.empty(), section + ".curve",
          "needs security.key_file; make one with `abeld keygen`");
  require(endpoint.curve || endpoint.allowed_keys.empty(), section + ".allowed_keys",
          "keeps nobody out unless curve = true is set beside it");
  require(endpoint.curve || endpoint.server_key.empty(), section + ".server_key",
          "has no effect unless curve = true is set beside it");
}

void check_service(const Settings& s) {
  const ServiceSettings& service = s.service;
  check_endpoint(s, service.input.endpoint, "input");
  check_endpoint(s, service.output.endpoint, "output");
  check_endpoint(s, service.control, "control");
  require(service.input.bind || !service.input.endpoint.address.starts_with("tcp://*"),
          "input.endpoint",
          "is connected to, so it must name the camera's host; or set input.bind = true");
  require(service.input.endpoint.address != service.output.endpoint.address ||
              service.input.endpoint.address.ends_with('*'),
          "output.endpoint", "is the same as input.endpoint");
  require(service.control.curve || service.control.address.empty() ||
              !net::socket_file(service.control.address).empty(),
          "control.endpoint",
          "is open to other users, which is refused without CURVE; use an ipc:// file, or set "
          "control.curve");
  const bool by_endpoint = s.pipeline.pairing.regime_from == RegimeSource::endpoint;
  require(!by_endpoint || !service.input.passive_endpoint.empty(), "pairing.regime_from",
          "\"endpoint\" needs input.passive_endpoint");
  require(by_endpoint || service.input.passive_endpoint.empty(), "input.passive_endpoint",
          "needs pairing.regime_from = \"endpoint\"");
  require(s.web.listen.empty() || web::split_listen(s.web.listen), "web.listen",
          "must look like 127.0.0.1:8080");
  require(!service.record.keep_mb || *service.record.keep_mb >= service.record.file_mb,
          "record.keep_mb", "must be at least record.file_mb");
}

}  // namespace

SettingsDocument SettingsOptions::read() const {
  SettingsDocument document;
  if (!file.empty()) document.add_file(file);
  if (!preset.empty()) document.add_assignment("inversion.preset=" + preset);
  if (!step.empty()) document.add_assignment("mesh.step=" + step);
  if (!axis.empty()) document.add_assignment("mesh.axis=" + axis);
  for (const std::string& assignment : assignments) document.add_assignment(assignment);
  return document;
}

namespace {

Settings read_keys(const SettingsDocument& document, Settings settings) {
  const std::vector<Key> keys = keys_of(settings);
  for (const auto& [name, entry] : document.entries()) {
    const auto key = std::ranges::find(keys, name, &Key::name);
    try {
      if (key == keys.end() && !name.starts_with(label_prefix)) {
        throw InputError(
            fmt::format("is not a setting; did you mean {}?", nearest_key(name, keys)));
      }
      if (!document.has(name)) continue;
      if (key == keys.end()) {
        read_label(name, entry.value, settings.labels);
      } else {
        key->read(entry.value);
      }
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {} {}", entry.origin, name.substr(0, 200), error.what()));
    }
  }
  return settings;
}

}  // namespace

Settings parse_settings(const SettingsDocument& document) {
  Settings defaults;
  if (const auto preset = read_keys(document.only({"inversion.preset"}), {}).preset)
    apply(*preset, defaults.pipeline);
  Settings settings = read_keys(document, defaults);
  if (!document.has("pairing.mode"))
    settings.pipeline.pairing.mode = kind_of(settings.pipeline.input.quantity).default_pairing();
  settings.images.knows_gamma = document.has("detector.gamma");
  return settings;
}

std::string nearest_key(const std::string& unknown) {
  Settings any;
  return nearest_key(unknown, keys_of(any));
}

void check_pipeline(const Settings& settings, const SettingsDocument& document) {
  require(!document.has("inversion.alpha") ||
              settings.pipeline.inversion.regularization != Regularization::none,
          "inversion.alpha",
          "has no effect while inversion.regularization is \"none\"; choose one, or unset it with "
          "--set inversion.alpha=");
  validate(settings.pipeline);
}

Settings load_settings(const SettingsDocument& document) {
  Settings settings = parse_settings(document);
  with_origins(document, [&] {
    check_pipeline(settings, document);
    check_service(settings);
  });
  return settings;
}

std::string locate(const SettingsError& error, const SettingsDocument& document,
                   const KeyNames& renamed) {
  if (renamed.contains(error.key())) return renamed.at(error.key()) + ' ' + error.complaint();
  return document.has(error.key()) ? document.entries().at(error.key()).origin + ": " + error.what()
                                   : error.what();
}

std::string to_toml(const Settings& settings) {
  Settings copy = settings;
  std::string text;
  std::string section;
  for (const Key& key : keys_of(copy)) {
    const size_t dot = key.name.rfind('.');
    if (key.name.substr(0, dot) != section) {
      section = key.name.substr(0, dot);
      text += fmt::format("{}[{}]\n", text.empty() ? "" : "\n", section);
    }
    const std::string value = key.show();
    text += value.empty() ? fmt::format("# {} is not set\n", key.name.substr(dot + 1))
                          : fmt::format("{} = {}\n", key.name.substr(dot + 1), value);
    if (key.name != "pairing.attribute") continue;
    for (const auto& [label, regime] : settings.labels.values) {
      append_quoted(text += "values.", label);
      text += fmt::format(" = {}\n", show(regime));
    }
  }
  return text;
}

bool differ(Settings a, Settings b, std::string_view prefix) {
  if (label_prefix.starts_with(prefix) && a.labels.values != b.labels.values) return true;
  return !std::ranges::equal(keys_of(a), keys_of(b), [&](const Key& one, const Key& other) {
    return !one.name.starts_with(prefix) || one.show() == other.show();
  });
}

void check_reloadable(const Settings& running, const Settings& next) {
  Settings a = running;
  Settings b = next;
  const std::vector<Key> before = keys_of(a);
  const std::vector<Key> after = keys_of(b);
  for (size_t i = 0; i < before.size(); ++i) {
    require(!before[i].needs_restart || before[i].show() == after[i].show(), before[i].name,
            "cannot change while the daemon runs; restart it");
  }
}

std::optional<net::KeyPair> load_keys(const Settings& settings) {
  if (settings.key_file.empty()) return std::nullopt;
  try {
    return net::KeyPair::load(settings.key_file);
  } catch (const InputError& error) {
    throw SettingsError("security.key_file", std::string("cannot be used: ") + error.what());
  }
}

CalibrationFiles load_calibration(const Settings& settings, const GivenCalibration& given) {
  CalibrationFiles files;
  std::optional<std::pair<std::string, Shape>> first;
  for (size_t i = 0; i < calibration_keys.size(); ++i) {
    const std::string& path = settings.calibration_files.at(i);
    if (path.empty()) continue;
    try {
      ImageOptions options = settings.images;
      options.warn = [&files](const std::string& what) { files.warnings.push_back(what); };
      // Gains and masks are numbers, not light.
      options.knows_gamma |= i > static_cast<size_t>(CalibrationImage::dark);
      const std::vector<std::string>& list = settings.calibration_lists.at(i);
      std::optional<Series> series;
      Pages* stack = given.at(i);
      if (stack == nullptr) {
        stack = &series.emplace(list.empty() ? std::vector{path} : list, options);
        files.names.insert(files.names.end(), series->files().begin(), series->files().end());
      }
      MeanImageBuilder builder(static_cast<CalibrationImage>(i), settings.pipeline.detector);
      uLong checksum = 0;
      for (size_t page = 0; page < stack->pages(); ++page) {
        const Frame image = stack->frame(page);
        if (!first) first = {path, image.shape};
        if (!image.shape.same_size(first->second)) {
          throw InputError(fmt::format("{} is {}, but {} is {}", stack->describe_page(page),
                                       describe(image.shape), first->first,
                                       describe(first->second)));
        }
        if (page > 0 && image.type != builder.mean().type)
          throw InputError(path + ": its pages differ in pixel type");
        builder.add(image);
        checksum = crc32_z(checksum, reinterpret_cast<const Bytef*>(image.pixels.data()),
                           image.pixels.size());
      }
      if (builder.dropouts() > 0)
        options.warn(
            fmt::format("{}: {} pages have zeros in place of counts, and are left out as dropouts",
                        path, builder.dropouts()));
      files.means.at(i) = builder.mean();
      files.checksums.at(i) = std::max<std::uint32_t>(checksum, 1);
    } catch (const InputError& error) {
      throw SettingsError(calibration_keys.at(i), std::string("cannot be used: ") + error.what());
    }
  }
  return files;
}

std::vector<std::string> warnings_about(const Settings& settings, const CalibrationFiles& files) {
  const PipelineSettings& pipeline = settings.pipeline;
  std::vector<std::string> warnings = doubts_about(pipeline);
  warnings.insert(warnings.end(), files.warnings.begin(), files.warnings.end());
  const RayModel& model = kind_of(pipeline.input.quantity);
  const std::array is_used{model.has_source, model.in_counts, model.in_counts, true};
  for (size_t i = 0; i < is_used.size(); ++i) {
    if (is_used.at(i) || files.means.at(i).empty()) continue;
    warnings.push_back(fmt::format("{} ({}) is not used with input.quantity = \"{}\"",
                                   settings.calibration_files.at(i), calibration_keys.at(i),
                                   model.name));
  }
  if (const MeanImage& reference = files.means[0]; model.has_source && !reference.empty()) {
    if (!pipeline.source.intensity.empty() ||
        (pipeline.source.temperature_k && pipeline.detector.gain))
      warnings.push_back(
          fmt::format("source.{} is not used, since the reference gives I0",
                      pipeline.source.temperature_k ? "temperature_k" : "intensity"));
    if (const char* sign = sign_of_flame(pipeline, reference, {}, nullptr))
      warnings.push_back(fmt::format("{} may have been taken with the flame lit: {}",
                                     settings.calibration_files[0], sign));
    if (const char* fault = fault_of_dark(pipeline, files.means[1], reference, nullptr))
      warnings.emplace_back(fault);
  }
  for (size_t i = 0; i < 2 && has_gamma(pipeline.detector) && !pipeline.detector.saturation; ++i) {
    const MeanImage& mean = files.means.at(i);
    if (!mean.empty() && !is_integer(mean.type) && mean[mean.shape.size() / 2] > 2)
      warnings.push_back(settings.calibration_files.at(i) +
                         " is floating-point, so detector.gamma takes its top count to be 1; set "
                         "detector.saturation, such as 255");
  }
  if (settings.web.control && settings.web.listen.empty())
    warnings.emplace_back("web.control has no effect without web.listen");
  if (pipeline.pairing.regime_from != RegimeSource::attribute &&
      std::ranges::any_of(settings.labels.values,
                          [](const auto& label) { return label.second == Regime::active; }))
    warnings.emplace_back(
        "pairing.values does not tell active from passive frames with this pairing.regime_from");
  return warnings;
}

Configuration make_configuration(const Settings& settings) {
  const CalibrationFiles files = load_calibration(settings);
  return {settings.service,
          settings.pipeline,
          settings.labels,
          files,
          load_keys(settings),
          to_toml(settings),
          warnings_about(settings, files)};
}

}  // namespace abeld
