#include "daemon/offline/table_settings.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/batch/batch.hpp"
#include "pipeline/base/radiometry.hpp"

namespace abeld {
namespace {

using std::size_t;

void warn_of_unused(const Profile& table, bool in_counts, const SettingsDocument& document) {
  const auto unused = [&](std::initializer_list<const char*> keys, const char* why) {
    for (const char* key : keys) {
      if (document.has(key)) warn(fmt::format("{} is not used: {}", key, why));
    }
  };
  if (!table.x.empty())
    unused({"input.columns", "mesh.step", "mesh.count", "mesh.nodes"}, "a table's x is the mesh");
  unused({"mesh.tilt_deg", "mesh.row_step", "input.rows", "input.bin_rows", "averaging.count",
          "inversion.lag"},
         "a table is one profile");
  unused({calibration_keys[0], calibration_keys[1], calibration_keys[2], calibration_keys[3]},
         "a table takes no images");
  if (!in_counts)
    unused({"detector.dark_level", "detector.saturation", "detector.electrons_per_count",
            "detector.read_noise", "detector.linearity"},
           "the table has no counts");
  if (table.reference.empty()) return;
  unused({"source.intensity"}, "the column reference gives I0");
  if (document.has("detector.gain"))
    unused({"source.temperature_k"}, "the column reference gives I0");
}

/// The same table at even steps of x.
Profile resampled(const Profile& table, size_t count) {
  Profile even;
  for (size_t i = 0, after = 1; i < count; ++i) {
    const double x = std::lerp(table.x.front(), table.x.back(),
                               static_cast<double>(i) / static_cast<double>(count - 1));
    while (after + 1 < table.x.size() && table.x[after] < x) ++after;
    const double share = (x - table.x[after - 1]) / (table.x[after] - table.x[after - 1]);
    for (const auto column :
         {&Profile::x, &Profile::q, &Profile::active, &Profile::passive, &Profile::reference}) {
      if (const std::vector<double>& values = table.*column; !values.empty())
        (even.*column).push_back(std::lerp(values[after - 1], values[after], share));
    }
  }
  return even;
}

/// The x about which the table is symmetric, or else 0.
double find_axis(const Profile& table, const PipelineSettings& settings) {
  const Profile even = resampled(table, std::max<size_t>(table.x.size(), 16));
  Engine engine({.input = settings.input,
                 .pairing = settings.pairing,
                 .source = settings.source,
                 .detector = settings.detector,
                 .mesh = {.count = 3, .find_axis = true}});
  std::optional<double> column;
  std::uint32_t flags = 0;
  BatchSink sink([&](const Result& result) {
    if (engine.state().axis.count > 0) column = result.axis;
    flags = result.flags;
    return false;
  });
  feed(even, engine, sink);
  if (!column) {
    warn(
        "mesh.axis is \"auto\", but the table is not symmetric about any x, so the axis is taken "
        "to be at 0");
    return 0;
  }
  const double axis = even.x[0] + *column * (even.x[1] - even.x[0]);
  note(fmt::format("axis = {:.8g}", axis));
  if ((flags & flag::axis_uncertain) != 0)
    warn(
        "that axis is uncertain, as the table is noisy or lopsided; give mesh.axis if you know it");
  return axis;
}

/// Settings that were written for a camera have a column there.
double check_axis(const Profile& table, double axis) {
  const double span = table.x.back() - table.x.front();
  if (axis >= table.x.front() - span && axis <= table.x.back() + span) return axis;
  warn(fmt::format("mesh.axis is not used: it is {}, far from the table's x of {} to {}", axis,
                   table.x.front(), table.x.back()));
  return 0;
}

Quantity quantity_of(const Table& table, const SettingsDocument& document, Quantity given) {
  const Profile& first = table.profiles[0];
  if (first.q.empty()) return kind_of(given).in_counts ? given : plain_counts;
  // Beside an x, a column without a name has always been q, whatever a rig's settings say.
  const bool is_told = given != plain_counts || (first.x.empty() && document.has("input.quantity"));
  if (!table.quantity) return is_told ? given : plain_projection;
  if (table.quantity == plain_projection && kind_of(given).is_projection()) return given;
  if (is_told && given != table.quantity)
    warn(fmt::format("input.quantity is not used: by its heading, the table has the {}",
                     name(*table.quantity)));
  return *table.quantity;
}

void settle_units(Table& table, const SettingsDocument& document, std::string& unit) {
  const auto spelt = [](const std::string& text) {
    return micrometres_in(lower_case(text)) ? lower_case(text) : text;
  };
  const bool has_heights = table.profiles.size() > 1;
  const std::string of_z = has_heights ? spelt(table.z_unit) : "";
  const std::string stated = spelt(table.x_unit);
  if (!document.has("mesh.unit") && !stated.empty()) unit = without_controls(stated.substr(0, 30));
  if (!document.has("mesh.unit") && stated.empty() && micrometres_in(of_z)) {
    note(fmt::format("x is taken to be in {}, as the heights are; see mesh.unit", of_z));
    unit = of_z;
  }
  if (micrometres_in(stated) && micrometres_in(unit) &&
      micrometres_in(stated) != micrometres_in(unit))
    throw SettingsError("mesh.unit", fmt::format("is {}, but the table has x in {}", unit, stated));
  if (!micrometres_in(of_z) || !micrometres_in(unit)) return;
  for (Profile& profile : table.profiles)
    profile.z = *profile.z * *micrometres_in(of_z) / *micrometres_in(unit);
}

}  // namespace

void describe_table(Table& table, const SettingsDocument& document, PipelineSettings& settings) {
  const Profile& first = table.profiles[0];
  const bool has_x = !first.x.empty();
  settings.input = {.quantity = quantity_of(table, document, settings.input.quantity),
                    .columns = has_x ? std::nullopt : settings.input.columns};
  const RayModel& model = kind_of(settings.input.quantity);
  warn_of_unused(first, model.in_counts, document);
  if (has_x && settings.source.intensity.size() > 1) {
    if (model.has_source && first.reference.empty())
      throw SettingsError(
          "source.intensity",
          "must be one number for a table; give I0 for each ray in a column named reference");
    settings.source.intensity.clear();
  }
  if (has_x && settings.noise.size() > 1)
    throw SettingsError(
        "inversion.noise",
        "must be one number for a table; give it for each ray in a column named sigma");
  settle_units(table, document, settings.mesh.unit);
  settings.mesh.tilt_deg.reset();
  settings.mesh.row_step.reset();
  settings.averaging = {};
  settings.inversion.lag.reset();

  if (!model.in_counts) settings.detector = {.gain = settings.detector.gain};
  if (!first.active.empty() && first.passive.empty() && table.has_unknown_columns &&
      settings.pairing.mode != PairingMode::none) {
    throw InputError(
        "the table has no column named passive; if that is as meant, set pairing.mode = \"none\"");
  }
  settings.pairing = {.mode = model.default_pairing(!first.passive.empty())};
}

PipelineSettings settings_for(Profile& profile, const SettingsDocument& document,
                              PipelineSettings settings) {
  if (!document.has("inversion.noise")) {
    settings.noise = profile.sigma;
    // The column is in the unit of the values, but the setting in that of q.
    for (size_t i = 0; i < profile.sigma.size() && kind_of(settings.input.quantity).is_ratio(); ++i)
      settings.noise[i] = profile.q[i] > 0 ? profile.sigma[i] / profile.q[i] : 1;
  }
  if (profile.x.empty()) return settings;
  const MeshSettings given = settings.mesh;
  if (given.find_axis || given.axis != 0) {
    const double axis =
        given.find_axis ? find_axis(profile, settings) : check_axis(profile, given.axis);
    for (double& x : profile.x) x -= axis;
  }
  settings.mesh = {.nodes = profile.x,
                   .side = given.side,
                   .max_asymmetry = given.max_asymmetry,
                   .unit = given.unit};
  return settings;
}

void feed(const Profile& table, Engine& engine, ResultSink& sink) {
  for (const auto& [values, regime] : {std::pair{&table.reference, Regime::reference},
                                       {&table.passive, Regime::passive},
                                       {&table.active, Regime::active},
                                       {&table.q, Regime::active}}) {
    if (!values->empty())
      engine.process({PixelType::float64, Shape::line(values->size()),
                      std::as_bytes(std::span(*values)), regime},
                     sink);
  }
  engine.flush(sink);
}

}  // namespace abeld
