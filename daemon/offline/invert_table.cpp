#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/offline/batch.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/engine/engine.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/formats/results/svg_plot.hpp"
#include "pipeline/formats/tables/table.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

Table load_table(const InvertOptions& options) {
  const std::string bytes = read_whole_file(options.table, std::size_t{64} << 20U);
  const std::string name = options.table == "-" ? "standard input" : options.table;
  try {
    Table table = read_table(bytes, options.decimal_mark());
    for (const std::string& warning : table.warnings)
      note(fmt::format("warning: {}: {}", name, warning));
    return table;
  } catch (const InputError& error) {
    throw InputError(name + ": " + error.what());
  }
}

/// The table is the detector: what the settings say about one gives way.
void describe_table(const Table& table, const SettingsDocument& document,
                    PipelineSettings& settings) {
  if (settings.mesh.find_axis || settings.mesh.axis != 0)
    note("warning: mesh.axis is not used: a table's x is measured from the axis");
  for (const char* key : {"mesh.step", "mesh.count", "mesh.nodes"}) {
    if (document.has(key))
      note(fmt::format("warning: {} is not used: a table's x is the mesh", key));
  }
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
}

void process(const Table& table, const PipelineSettings& settings, BatchSink& sink) {
  Engine engine(settings, nullptr, /*for_one_profile=*/true);
  sink.inversion = settings.inversion;
  engine.set_ups().get(Shape::line(table.x.size()));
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
  if (sink.results > 0) return;
  throw InputError(table.q.empty() && table.reference.empty() && source_intensity(settings).empty()
                       ? "I0 is not known: add a column named reference, or set source.intensity "
                         "or source.temperature_k"
                       : sink.first_problem);
}

std::string draw(const Table& table, PipelineSettings settings) {
  const bool estimated = noise_source(settings) == NoiseSource::estimated;
  const bool has_band = !(settings.smoothing.p && settings.inversion.adaptive());
  settings.find_noise = estimated;
  settings.planes = {Plane::q, Plane::k};
  // The bias of the smoothing spline is not known.
  if (has_band) settings.planes.push_back(settings.smoothing.p ? Plane::sigma : Plane::uncertainty);

  std::string svg;
  BatchSink sink([&](const Result& result) {
    std::array<std::vector<double>, 3> planes;
    for (std::size_t plane = 0; plane < result.planes.size(); ++plane) {
      for (std::size_t node = 0; node < result.r.size(); ++node)
        planes.at(plane).push_back(result.at(plane, 0, node));
    }
    std::string band = settings.smoothing.p ? " \u00b1 \u03c3" : " \u00b1 uncertainty";
    if (estimated) band += ", noise estimated";
    if (!has_band) band.clear();
    svg = svg_plot(fmt::format("x, r ({})", result.unit), {result.r.begin(), result.r.end()},
                   {{"optical depth q", planes[0], {}},
                    {fmt::format("k (1/{}){}", result.unit, band), planes[1], planes[2]}});
    return true;
  });
  process(table, settings, sink);
  return svg;
}

}  // namespace

void invert_table(const InvertOptions& options) {
  const SettingsDocument document = options.read();
  Settings settings = parse_settings(document);
  protect_inputs({options.table, options.file}, {options.output, options.plot});
  if (!options.plot.empty() && !lower_case(options.plot).ends_with(".svg"))
    throw InputError("--plot writes SVG, so its name must end in .svg");
  const Table table = load_table(options);
  const auto work = [&] {
    describe_table(table, document, settings.pipeline);
    check_pipeline(settings, document);
    const auto writer =
        options.output.empty() ? nullptr : create_result_writer(options.output, false);
    std::string csv;
    BatchSink sink([&](const Result& result) {
      csv = profile_csv(result);
      if (!writer) return true;
      writer->set_settings(to_toml(settings));
      writer->write(result);
      return true;
    });
    process(table, settings.pipeline, sink);
    if (!options.plot.empty())
      write_whole_file(options.plot, as_bytes(draw(table, settings.pipeline)));
    sink.report();
    writer ? writer->finish() : print(csv);
  };
  // These settings are made from the table, so the user knows them by its columns.
  KeyNames columns{{"mesh.nodes", "the column x"}};
  if (!table.sigma.empty() && !document.has("inversion.noise"))
    columns["inversion.noise"] = "the column sigma";
  with_origins(document, work, columns);
}

}  // namespace abeld
