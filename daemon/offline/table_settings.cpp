#include "daemon/offline/table_settings.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/offline/batch.hpp"
#include "pipeline/base/radiometry.hpp"

namespace abeld {
namespace {

using std::size_t;

void warn_of_unused(const Table& table, const SettingsDocument& document) {
  const auto unused = [&](std::initializer_list<const char*> keys, const char* why) {
    for (const char* key : keys) {
      if (document.has(key)) warn(fmt::format("{} is not used: {}", key, why));
    }
  };
  unused({"mesh.step", "mesh.count", "mesh.nodes"}, "a table's x is the mesh");
  unused({"mesh.tilt_deg", "input.rows", "input.bin_rows", "averaging.count", "inversion.lag"},
         "a table is one profile");
  unused({calibration_keys[0], calibration_keys[1], calibration_keys[2], calibration_keys[3]},
         "a table takes no images");
  if (!table.q.empty())
    unused({"detector.dark_level", "detector.saturation", "detector.electrons_per_count",
            "detector.read_noise"},
           "the table has q, not counts");
  if (!table.reference.empty())
    unused({"source.intensity", "source.temperature_k"}, "the column reference gives I0");
}

/// The same table at even steps of x.
Table resampled(const Table& table, size_t count) {
  Table even;
  for (size_t i = 0, after = 1; i < count; ++i) {
    const double x = std::lerp(table.x.front(), table.x.back(),
                               static_cast<double>(i) / static_cast<double>(count - 1));
    while (after + 1 < table.x.size() && table.x[after] < x) ++after;
    const double share = (x - table.x[after - 1]) / (table.x[after] - table.x[after - 1]);
    for (const auto column :
         {&Table::x, &Table::q, &Table::active, &Table::passive, &Table::reference}) {
      if (const std::vector<double>& values = table.*column; !values.empty())
        (even.*column).push_back(std::lerp(values[after - 1], values[after], share));
    }
  }
  return even;
}

/// The x about which the table is symmetric, or else 0.
double find_axis(const Table& table, const PipelineSettings& settings) {
  const Table even = resampled(table, std::max<size_t>(table.x.size(), 16));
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
double check_axis(const Table& table, double axis) {
  const double span = table.x.back() - table.x.front();
  if (axis >= table.x.front() - span && axis <= table.x.back() + span) return axis;
  warn(fmt::format("mesh.axis is not used: it is {}, far from the table's x of {} to {}", axis,
                   table.x.front(), table.x.back()));
  return 0;
}

}  // namespace

void describe_table(Table& table, const SettingsDocument& document, PipelineSettings& settings) {
  warn_of_unused(table, document);
  if (settings.source.intensity.size() > 1 && table.q.empty() && table.reference.empty()) {
    throw SettingsError(
        "source.intensity",
        "must be one number for a table; give I0 for each ray in a column named reference");
  }
  if (settings.source.intensity.size() > 1) settings.source.intensity.clear();
  if (settings.noise.size() > 1)
    throw SettingsError(
        "inversion.noise",
        "must be one number for a table; give it for each ray in a column named sigma");

  std::string unit = settings.mesh.unit;
  const std::string stated =
      micrometres_in(lower_case(table.x_unit)) ? lower_case(table.x_unit) : table.x_unit;
  if (!document.has("mesh.unit") && !stated.empty()) unit = without_controls(stated.substr(0, 30));
  if (micrometres_in(stated) && micrometres_in(unit) &&
      micrometres_in(stated) != micrometres_in(unit)) {
    throw SettingsError("mesh.unit", fmt::format("is {}, but the table has x in {}", unit, stated));
  }
  const MeshSettings given = settings.mesh;
  settings.mesh = {.nodes = table.x,
                   .side = settings.mesh.side,
                   .max_asymmetry = settings.mesh.max_asymmetry,
                   .unit = unit};
  settings.input = {.quantity = table.q.empty() ? Quantity::intensity : Quantity::optical_depth};
  settings.averaging = {};
  settings.inversion.lag.reset();
  if (!document.has("inversion.noise")) settings.noise = table.sigma;

  if (!table.q.empty()) {
    settings.detector = {.gain = settings.detector.gain};
  } else if (table.passive.empty() && !table.warnings.empty() &&
             settings.pairing.mode != PairingMode::none) {
    throw InputError(
        "the table has no column named passive; if that is as meant, set pairing.mode = \"none\"");
  }
  settings.pairing = {.mode = table.passive.empty() ? PairingMode::none : PairingMode::latest};
  if (given.find_axis || given.axis != 0) {
    const double axis =
        given.find_axis ? find_axis(table, settings) : check_axis(table, given.axis);
    for (double& x : table.x) x -= axis;
    settings.mesh.nodes = table.x;
  }
}

void feed(const Table& table, Engine& engine, ResultSink& sink) {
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
