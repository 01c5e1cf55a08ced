// The list of settings. Ranges of the pipeline's own are checked in pipeline/plan/validation.cpp,
// where they also guard users of the library.

#include "daemon/settings/keys.hpp"

#include <fmt/core.h>

#include "daemon/settings/values.hpp"

namespace abeld {
namespace {

bool is_word(const Value& value, std::string_view word) {
  return value.kind == Value::Kind::string && value.text == word;
}

/// One number stands for all columns.
std::string show_per_column(const std::vector<double>& values) {
  return values.size() == 1 ? show(values[0]) : show(values);
}

template <class Target>
void read_or(const char* alternatives, const Value& value, Target& target) {
  try {
    read(value, target);
  } catch (const InputError&) {
    expected(alternatives, value);
  }
}

class KeyList {
 public:
  void section(const char* name) { prefix_ = std::string(name) + '.'; }

  Key& custom(const char* name, std::function<void(const Value&)> reader,
              std::function<std::string()> shower) {
    return keys.emplace_back(
        Key{prefix_ + name, std::move(reader), std::move(shower), needs_restart});
  }

  template <class Target>
  Key& add(const char* name, Target& target) {
    return custom(
        name, [&target](const Value& value) { read(value, target); },
        [&target] { return show(target); });
  }

  template <class Target>
  void add(const char* name, Target& target, double low, double high) {
    check(add(name, target), [low, high](const Value& value) {
      double number = 0;
      read(value, number);
      if (number < low || number > high)
        expected(fmt::format("between {} and {}", low, high), value);
    });
  }

  void path(const char* name, std::string& target) {
    check(add(name, target), [&target](const Value& value) {
      if (!target.empty()) target = (value.folder / target).string();
    });
    keys.back().is_path = true;
  }

  void address(const char* name, std::string& target) {
    check(add(name, target), [&target](const Value& /*value*/) {
      const std::string problem = net::address_problem(target);
      if (!problem.empty())
        throw InputError(fmt::format("{}, but is {}", problem, printable(target)));
    });
  }

  void endpoint(net::Endpoint& target) {
    const auto all_keys = [](const Value& value) {
      for (const Value& key : elements(value)) {
        if (!net::is_key(key.text))
          expected("public keys of 40 characters, from `abeld keygen`", key);
      }
    };
    address("endpoint", target.address);
    add("curve", target.curve);
    check(add("allowed_keys", target.allowed_keys), all_keys);
    check(add("server_key", target.server_key), all_keys);
  }

  std::vector<Key> keys;
  bool needs_restart = false;

 private:
  static void check(Key& key, std::function<void(const Value&)> after) {
    key.read = [first = std::move(key.read), then = std::move(after)](const Value& value) {
      first(value);
      then(value);
    };
  }

  std::string prefix_;
};

constexpr double year_s = 3.2e7;
constexpr double most_mb = 1e9;

void add_sockets(KeyList& list, Settings& s) {
  IntakeSettings& input = s.service.input;
  list.section("input");
  list.needs_restart = true;
  list.endpoint(input.endpoint);
  list.address("passive_endpoint", input.passive_endpoint);
  list.add("socket", input.socket);
  list.add("bind", input.bind);
  list.add("overload", input.overload);
  list.add("buffer_mb", input.buffer_mb, 0.01, most_mb);
  list.add("max_lag_s", input.max_lag_s, 0.001, year_s);
  list.needs_restart = false;
  list.add("silence_s", input.silence_s, 0.01, year_s);
  list.add("rows", s.pipeline.input.rows);
  list.add("columns", s.pipeline.input.columns);
  list.add("bin_rows", s.pipeline.input.bin_rows);
  list.add("quantity", s.pipeline.input.quantity);
  list.add("absorbance", s.absorbance);
  list.add("follow_orientation", s.images.follow_orientation);

  list.section("output");
  list.add("planes", s.pipeline.planes);
  list.add("measures", s.pipeline.measures);
  list.needs_restart = true;
  list.endpoint(s.service.output.endpoint);
  list.keys.pop_back();  // The output always binds, so it has no server.
  list.add("socket", s.service.output.socket);
  list.add("buffer_mb", s.service.output.buffer_mb, 0.01, most_mb);
  list.add("latest_only", s.service.output.latest_only);
  list.needs_restart = false;
  list.add("drain_s", s.service.output.drain_s, 0, year_s);
}

void add_optics(KeyList& list, Settings& s) {
  PipelineSettings& p = s.pipeline;
  list.section("pairing");
  list.add("mode", p.pairing.mode);
  list.add("max_age_s", p.pairing.max_age_s);
  list.add("regime_from", p.pairing.regime_from);
  list.add("shared_clock", p.pairing.shared_clock);
  list.add("attribute", s.labels.attribute);

  list.section("averaging");
  list.add("count", p.averaging.count);
  list.add("mode", p.averaging.mode);
  list.add("phases", p.averaging.phases);
  list.custom(
      "frequency_hz",
      [&p](const Value& value) {
        p.averaging.find_frequency = is_word(value, "auto");
        if (!p.averaging.find_frequency)
          read_or("a frequency or \"auto\"", value, p.averaging.frequency_hz);
      },
      [&p] { return p.averaging.find_frequency ? "\"auto\"" : show(p.averaging.frequency_hz); });

  list.section("source");
  list.add("intensity", p.source.intensity).show = [&p] {
    return show_per_column(p.source.intensity);
  };
  list.add("temperature_k", p.source.temperature_k);
  list.add("wavelength_um", p.source.wavelength_um);

  list.section("detector");
  list.add("gain", p.detector.gain);
  list.add("saturation", p.detector.saturation);
  list.add("dark_level", p.detector.dark_level);
  list.add("electrons_per_count", p.detector.electrons_per_count);
  list.add("read_noise", p.detector.read_noise);
  list.custom(
      "gamma",
      [&p](const Value& value) {
        p.detector.srgb = is_word(value, "srgb") || is_word(value, "sRGB");
        if (!p.detector.srgb) read_or("an exponent or \"srgb\"", value, p.detector.gamma);
      },
      [&p] { return p.detector.srgb ? "\"srgb\"" : show(p.detector.gamma); });
  list.add("linearity", p.detector.linearity);

  list.section("calibration");
  list.path("reference", s.calibration_files[0]);
  list.path("dark", s.calibration_files[1]);
  list.path("gain_map", s.calibration_files[2]);
  list.path("mask", s.calibration_files[3]);
  list.add("channel", s.images.channel);
  list.add("find_bad_pixels", p.calibration.find_bad_pixels);
  list.add("edge_columns", p.calibration.edge_columns);
  list.add("flat_source", p.calibration.flat_source);
  list.add("align", p.calibration.align);
}

std::array<double, 2> read_blur(const Value& value) {
  const char* const forms = "a number, or [across, along]";
  std::vector<double> widths;
  read_or(forms, value, widths);
  if (widths.empty() || widths.size() > 2) expected(forms, value);
  return {widths.front(), widths.back()};
}

std::string show_blur(std::array<double, 2> widths) {
  const auto [across, along] = widths;
  return across == along ? show(across) : show(std::vector{across, along});
}

void add_lens(KeyList& list, OpticsSettings& optics) {
  list.section("optics");
  list.custom(
      "blur_px", [&optics](const Value& value) { optics.blur_px = read_blur(value); },
      [&optics] { return show_blur(optics.blur_px); });
  list.add("distance", optics.distance);
  list.add("centre_row", optics.centre_row);
}

void add_mesh(KeyList& list, MeshSettings& mesh) {
  list.section("mesh");
  list.add("step", mesh.step);
  list.add("row_step", mesh.row_step);
  list.add("count", mesh.count);
  list.add("nodes", mesh.nodes);
  list.custom(
      "axis",
      [&mesh](const Value& value) {
        mesh.find_axis = is_word(value, "auto");
        if (!mesh.find_axis) read_or("a column or \"auto\"", value, mesh.axis);
      },
      [&mesh] { return mesh.find_axis ? "\"auto\"" : show(mesh.axis); });
  list.add("tilt_deg", mesh.tilt_deg);
  list.add("axis_frames", mesh.axis_frames);
  list.add("side", mesh.side);
  list.add("orientation", mesh.orientation);
  list.add("max_asymmetry", mesh.max_asymmetry);
  list.add("unit", mesh.unit);
  list.add("base_row", mesh.base_row);
}

void add_inversion(KeyList& list, Settings& s) {
  PipelineSettings& p = s.pipeline;
  InversionSettings& inversion = p.inversion;
  list.section("inversion");
  list.add("preset", s.preset);
  list.add("method", inversion.method);
  list.add("outer_node", inversion.outer_node);
  list.add("regularization", inversion.regularization);
  list.custom(
      "alpha",
      [&inversion](const Value& value) {
        inversion.alpha_rule = is_word(value, "auto")          ? AlphaRule::automatic
                               : is_word(value, "discrepancy") ? AlphaRule::discrepancy
                                                               : AlphaRule::fixed;
        if (inversion.alpha_rule == AlphaRule::fixed)
          read_or(R"(a number, "discrepancy" or "auto")", value, inversion.alpha);
      },
      [&inversion]() -> std::string {
        if (inversion.alpha_rule == AlphaRule::automatic)
          return inversion.chooses_smoothing() && !couples_rows(inversion) ? "\"auto\"" : "";
        return inversion.alpha_rule == AlphaRule::fixed ? show(inversion.alpha) : "\"discrepancy\"";
      });
  list.add("delta", inversion.delta);
  list.custom(
      "noise",
      [&p](const Value& value) {
        p.find_noise = is_word(value, "auto");
        if (!p.find_noise) read_or("a number, one for each column, or \"auto\"", value, p.noise);
      },
      [&p] { return p.find_noise ? "\"auto\"" : show_per_column(p.noise); });
  list.add("lag", inversion.lag);
  list.add("non_negative", inversion.non_negative);
  list.add("precision", p.precision);

  list.section("smoothing");
  list.add("p", p.smoothing.p);
  list.add("count", p.smoothing.count);
  list.section("temperature");
  list.add("min_k", p.temperature_min_k);
  list.section("soot");
  list.add("extinction", p.soot_extinction);
  list.section("uncertainty");
  list.add("gain", p.uncertainty.gain);
  list.add("step", p.uncertainty.step);
  list.add("extinction", p.uncertainty.extinction);
}

void add_operations(KeyList& list, Settings& s) {
  RecordSettings& record = s.service.record;
  list.section("record");
  list.path("directory", record.directory);
  list.add("file_mb", record.file_mb, 0.001, 65536);
  list.add("file_s", record.file_s, 0.01, 86400);
  list.add("buffer_mb", record.buffer_mb, 0.001, most_mb);
  list.add("keep_mb", record.keep_mb, 0.001, most_mb);

  list.section("log");
  list.add("status_s", s.service.status_s, 0, year_s);
  list.needs_restart = true;
  list.add("level", s.log.level);
  list.path("file", s.log.file);
  list.add("file_mb", s.log.file_mb, 0.001, most_mb);
  list.add("files", s.log.files, 1, 1000);

  list.section("control");
  list.endpoint(s.service.control);
  list.section("security");
  list.path("key_file", s.key_file);
  list.section("state");
  list.path("directory", s.service.state_directory);
  list.section("web");
  list.add("listen", s.web.listen);
  list.add("allowed_hosts", s.web.allowed_hosts);
  list.add("control", s.web.control);
  list.section("runtime");
  list.add("threads", s.service.runtime.threads, 1, 256);
  list.add("cpus", s.service.runtime.cpus);
  list.add("busy_poll", s.service.runtime.busy_poll);
  list.needs_restart = false;
}

void add_grab(KeyList& list, GrabSettings& grab) {
  list.section("grab");
  list.add("camera", grab.camera);
  list.add("features", grab.features);
  list.add("bit_depth", grab.bit_depth, 1, 64);
  list.add("line_scan", grab.line_scan);
  list.add("regime_line", grab.regime_line, 0, 62);
  list.add("active_high", grab.active_high);
  list.add("buffer_mb", grab.buffer_mb, 0.01, 65536);
}

void add_simulator(KeyList& list, Settings& s) {
  sim::Settings& sim = s.sim;
  list.section("sim");
  list.add("seed", sim.seed);
  list.add("rate_hz", sim.rate_hz, 0, 1e7);
  list.add("frames", sim.frames);
  list.add("loop", sim.loop, 0, 1000);
  list.add("first_frame", sim.first_frame, INT32_MIN, INT32_MAX);
  list.add("columns", sim.columns, 3, 65536);
  list.add("rows", sim.rows, 0, 65536);
  list.add("pixel_type", sim.pixel_type);
  list.add("flame", sim.flame);
  list.add("lit", sim.lit);
  list.add("radius", sim.radius, 1e-30, 1e30);
  list.add("optical_depth", sim.optical_depth, 0, 50);
  list.add("temperature_k", sim.temperature_k, 1, 1e5);
  list.add("flicker", sim.flicker, 0, 0.45);
  list.add("flicker_hz", sim.flicker_hz, 0.001, 1e6);
  list.add("flicker_drift", sim.flicker_drift, -0.5, 0.5);
  list.add("asymmetry", sim.asymmetry, -1, 1);
  list.add("axis", sim.axis, 0, 65536);
  list.add("tilt_deg", sim.tilt_deg, -45, 45);
  list.add("axis_wander", sim.axis_wander, 0, 65536);
  list.add("noise", sim.noise);
  list.add("gain_spread", sim.gain_spread, 0, 1);
  list.add("bad_pixels", sim.bad_pixels, 0, 1);
  list.add("source_drift", sim.source_drift, -1, 1);
  list.add("offset_drift", sim.offset_drift);
  list.add("drift_period_s", sim.drift_period_s, 1e-6, year_s);
  list.add("calibration_frames", sim.calibration_frames, 0, 1e6);
  list.add("chop_frames", sim.chop_frames, 1, 1e6);
  list.add("transitions", sim.transitions, 0, 1);
  list.add("labels", sim.labels);
  list.add("full_scale", sim.full_scale, 1, 9e18);
  list.add("exposure", sim.exposure, 0, 1000);
  list.add("lit_reference", sim.lit_reference);
  list.add("stamp_step_s", sim.stamp_step_s, 0, year_s);
  list.add("passive_epoch_s", sim.passive_epoch_s, -1e10, 1e10);
  list.add("burner_rows", sim.burner_rows, 0, 65536);
  list.add("burner_radius", sim.burner_radius, 1e-30, 1e30);
  list.add("gain", sim.gain, 1e-30, 1e30);
  list.add("dark_level", sim.dark_level);
  list.add("step", sim.step, 1e-30, 1e30);
  list.custom(
      "blur_px",
      [&sim](const Value& value) {
        sim.blur_px = read_blur(value);
        if (!std::ranges::all_of(*sim.blur_px, [](double px) { return px >= 0 && px <= 100; }))
          expected("between 0 and 100", value);
      },
      [&sim] { return sim.blur_px ? show_blur(*sim.blur_px) : std::string(); });
  list.add("distance", sim.distance, 0, 1e30);
  list.add("centre_row", sim.centre_row, -1e6, 1e6);
  list.add("compression", sim.compression, 0, 0.25);
  list.add("target", sim.target);
  list.add("blackbody_k", sim.blackbody_k, 1, 1e5);
  list.add("slant_deg", sim.slant_deg, -180, 180);
  list.add("rod_width", sim.rod_width, 1e-30, 1e30);
  list.address("truth_endpoint", s.truth_endpoint);

  sim::FaultSettings& faults = sim.faults;
  list.section("sim.faults");
  for (const auto& [fault, chance] : {std::pair{"lost", &faults.lost},
                                      {"repeated", &faults.repeated},
                                      {"reordered", &faults.reordered},
                                      {"malformed", &faults.malformed},
                                      {"restart", &faults.restart},
                                      {"reshape", &faults.reshape},
                                      {"stall", &faults.stall},
                                      {"burst", &faults.burst},
                                      {"dropout", &faults.dropout},
                                      {"torn", &faults.torn}}) {
    list.add(fault, *chance, 0, 1);
  }
  list.add("stall_s", faults.stall_s, 0, year_s);
}

void add_dirt(KeyList& list, sim::DirtSettings& dirt) {
  list.section("sim.dirt");
  list.add("speckle", dirt.speckle, 0, 1);
  list.add("speckle_grain_px", dirt.speckle_grain_px, 0.5, 32);
  list.add("fringes", dirt.fringes, 0, 1);
  list.add("fringe_period_px", dirt.fringe_period_px, 2, 1e6);
  list.add("fringe_angle_deg", dirt.fringe_angle_deg, -90, 90);
  list.add("dust", dirt.dust, 0, 10000);
  list.add("dust_depth", dirt.dust_depth, 0, 1);
  list.add("dust_radius_px", dirt.dust_radius_px, 0.5, 32);
  list.add("change", dirt.change, 0, 1);
  list.add("vibration_px", dirt.vibration_px, 0, 1000);
  list.add("blinking_pixels", dirt.blinking_pixels, 0, 1);
  list.add("blink_chance", dirt.blink_chance, 0, 1);
  list.add("blink_counts", dirt.blink_counts, -1e9, 1e9);
  list.add("cosmic_rays", dirt.cosmic_rays, 0, 10000);
  list.add("cosmic_counts", dirt.cosmic_counts, 0, 1e9);
  list.add("row_noise", dirt.row_noise, 0, 1e9);
}

}  // namespace

std::vector<Key> keys_of(Settings& settings) {
  KeyList list;
  add_sockets(list, settings);
  add_optics(list, settings);
  add_lens(list, settings.pipeline.optics);
  add_mesh(list, settings.pipeline.mesh);
  add_inversion(list, settings);
  add_operations(list, settings);
  add_grab(list, settings.grab);
  add_simulator(list, settings);
  add_dirt(list, settings.sim.dirt);
  return std::move(list.keys);
}

}  // namespace abeld
