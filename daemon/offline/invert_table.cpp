#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/offline/batch.hpp"
#include "daemon/offline/table_settings.hpp"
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

void process(const Table& table, const PipelineSettings& settings, BatchSink& sink) {
  Engine engine(settings, nullptr, /*for_one_profile=*/true);
  sink.inversion = settings.inversion;
  engine.set_ups().get(Shape::line(table.x.size()));
  feed(table, engine, sink);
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
  Table table = load_table(options);
  const auto work = [&] {
    describe_table(table, document, settings.pipeline);
    check_pipeline(settings, document);
    std::ranges::for_each(warnings_about(settings, {}), warn);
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
