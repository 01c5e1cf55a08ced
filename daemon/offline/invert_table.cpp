#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/batch/batch.hpp"
#include "daemon/offline/plotter.hpp"
#include "daemon/offline/table_settings.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/formats/results/measure_table.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/plan/doubts.hpp"

namespace abeld {
namespace {

Table load_table(std::string_view bytes, const std::string& name, const InvertOptions& options,
                 const Settings& settings) {
  try {
    Table table = read_table(bytes, options.decimal_mark(), settings.absorbance);
    for (const std::string& warning : table.warnings) warn(fmt::format("{}: {}", name, warning));
    return table;
  } catch (const InputError& error) {
    throw InputError(name + ": " + error.what());
  }
}

void process(const Profile& profile, const PipelineSettings& settings, BatchSink& sink) {
  Engine engine(settings, nullptr, /*for_one_profile=*/true);
  sink.inversion = settings.inversion;
  engine.set_ups().get(Shape::line(profile.size()));
  const std::uint64_t before = sink.results;
  feed(profile, engine, sink);
  if (sink.results > before) return;
  throw InputError(
      kind_of(settings.input.quantity).has_source && profile.reference.empty() &&
              source_intensity(settings).empty()
          ? fmt::format("I0 is not known: add a column named reference, or set {}. For a flame's "
                        "own light, use --set input.quantity=emission",
                        settings_for_source(settings))
          : sink.first_problem);
}

/// The profiles as the rows of one result.
KeptResult stacked(std::span<const Result> profiles, const std::string& output) {
  KeptResult all(profiles[0]);
  if (profiles.size() == 1) return all;
  all.header = {.type = all.header.type,
                .shape = Shape::image(profiles.size(), all.r.size()),
                .quantity = all.header.quantity};
  all.data.clear();
  all.z.clear();
  all.measures.clear();  // Each profile has its own.
  const std::size_t bytes = profiles[0].data.size() / all.planes.size();
  for (const Result& profile : profiles) {
    if (!std::ranges::equal(profile.r, all.r))
      throw InputError(fmt::format(
          "the heights have different radii, which {} cannot hold; write .csv", output));
    all.z.push_back(profile.z[0]);
    all.header.flags |= profile.flags;
  }
  for (std::size_t plane = 0; plane < all.planes.size(); ++plane) {
    for (const Result& profile : profiles)
      std::ranges::copy(profile.data.subspan(plane * bytes, bytes), std::back_inserter(all.data));
  }
  return all;
}

void write(std::span<const KeptResult> kept, const Settings& settings, const std::string& output) {
  std::vector<Result> profiles;
  for (const KeptResult& one : kept)
    profiles.push_back(first_planes(one.view(), settings.pipeline.planes.size()));
  if (output.empty()) return print(profile_csv(profiles));
  if (lower_case(output).ends_with(".csv"))
    return write_whole_file(output, as_bytes(profile_csv(profiles)));
  const auto writer = create_result_writer(output, false);
  writer->set_settings(to_toml(settings));
  writer->write(stacked(profiles, output).view());
  writer->finish();
}

void invert_table(const InvertOptions& options, const SettingsDocument& document,
                  const std::string& name, std::string_view bytes, MeasureTable& measures) {
  Settings settings = parse_settings(document);
  Plotter plotter(options.plot);
  Table table = load_table(bytes, name, options, settings);
  const auto work = [&] {
    describe_table(table, document, settings.pipeline);
    const PipelineSettings common = settings.pipeline;
    std::vector<KeptResult> results;
    BatchSink sink([&](const Result& result) {
      results.emplace_back(result);
      return true;
    });
    for (Profile& profile : table.profiles) {
      settings.pipeline = settings_for(profile, document, common);
      check_pipeline(settings, document);
      if (is_hdf5_name(options.output)) add_systematic_planes(settings.pipeline);
      if (results.empty()) std::ranges::for_each(warnings_about(settings, {}), warn);
      process(profile, plotter.extend(settings.pipeline, Shape::line(profile.size())), sink);
      if (profile.z) results.back().z = {*profile.z};
      measures.write(results.back().view(), {.file = name, .z = profile.z});
    }
    if (options.inputs.size() > 1) {
      for (const std::string& warning : sink.warnings()) warn(fmt::format("{}: {}", name, warning));
      return;
    }
    sink.report();
    if (const auto remark = remark_on(settings.pipeline)) note(*remark);
    if (options.measures.empty() || !options.output.empty())
      write(results, settings, options.output);
    plotter.write(results, name);
  };
  // These settings are made from the table, so the user knows them by its columns.
  KeyNames columns{{"mesh.nodes", "the column x"}};
  if (!table.profiles[0].sigma.empty() && !document.has("inversion.noise"))
    columns["inversion.noise"] = "the column sigma";
  try {
    with_origins(document, work, columns);
  } catch (const InputError& error) {
    if (options.inputs.size() == 1) throw;
    throw InputError(name + ": " + error.what());
  }
}

}  // namespace

void invert_tables(const InvertOptions& options,
                   const std::function<std::string(const std::string& name)>& read) {
  if (options.inputs.size() > 1 && !(options.output.empty() && options.plot.empty()))
    throw InputError("-o and --plot take one table at a time; several go only into --measures");
  const SettingsDocument document = options.read_for_outputs();
  std::vector<std::filesystem::path> inputs(options.inputs.begin(), options.inputs.end());
  inputs.emplace_back(options.file);
  protect_inputs(inputs, options.outputs());
  MeasureTable measures(options.measures);
  if (options.inputs.size() > 1) interrupted();  // There may be a partial file to remove.
  for (const std::string& input : options.inputs) {
    if (options.inputs.size() > 1) throw_if_interrupted();
    invert_table(options, document, input == "-" ? "standard input" : input, read(input), measures);
  }
  measures.finish();
}

}  // namespace abeld
