#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/base/threads.hpp"
#include "daemon/batch/batch.hpp"
#include "daemon/batch/stack_checks.hpp"
#include "daemon/offline/plotter.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/formats/images/series.hpp"
#include "pipeline/formats/results/result_writer.hpp"

namespace abeld {
namespace {

using std::size_t;

void warn_of_reuse(const CalibrationFiles& calibration, const std::vector<std::string>& frames) {
  for (const std::string& file : calibration.names) {
    const auto is_same = [&](const std::string& other) {
      return std::filesystem::path(other).lexically_normal() ==
             std::filesystem::path(file).lexically_normal();
    };
    if (frames.size() > 1 && calibration.names.size() < 100 && std::ranges::any_of(frames, is_same))
      warn(file + " is also among the frames that are inverted; a pattern can leave it out");
  }
}

void protect_files(const InvertOptions& options, const Series& active,
                   const std::optional<Series>& passive, const CalibrationFiles& calibration) {
  std::vector<std::filesystem::path> inputs{options.file};
  for (const auto* names :
       {&active.files(), passive ? &passive->files() : nullptr, &calibration.names}) {
    if (names != nullptr) std::ranges::transform(*names, std::back_inserter(inputs), file_in);
  }
  protect_inputs(inputs, {options.output, options.plot});
}

void run(const InvertOptions& options, const SettingsDocument& document, Settings& settings) {
  Series active(options.active, settings.images);
  std::optional<Series> passive;
  if (!options.passive.empty()) passive.emplace(options.passive, settings.images);
  const StackFeed feed(active, passive ? &*passive : nullptr);
  const StackChecks checks(
      document, {"--passive", "--reference", "--set input.quantity=emission", "--axis"}, warn);
  checks.settle(settings, feed.passive_pages(), !settings.calibration_files[0].empty());
  if (is_hdf5_name(options.output)) add_systematic_planes(settings.pipeline);
  CalibrationFiles calibration = load_calibration(settings);
  checks.fit(calibration, feed, settings);
  warn_of_reuse(calibration, active.files());
  protect_files(options, active, passive, calibration);
  const size_t results = checks.count_results(active, settings.pipeline.averaging);

  Plotter plotter(options.plot);
  ThreadPool threads(offline_threads(document, settings));
  Engine engine(plotter.extend(settings.pipeline, feed.shape), &threads);
  engine.set_ups().get(feed.shape);
  calibration.apply(engine);
  interrupted();  // From here on there is a partial file to remove.
  const bool only_plots = options.output.empty() && !options.plot.empty();
  const auto writer = only_plots ? nullptr : create_result_writer(options.output, results > 1);
  if (writer) writer->set_settings(to_toml(settings));
  BatchSink sink([&](const Result& result) {
    const auto page = static_cast<size_t>(result.source_frame);
    if (writer && active.files().size() > 1) writer->set_source(active.file_of(page));
    if (writer) writer->write(first_planes(result, settings.pipeline.planes.size()));
    plotter.offer(result, active.describe_page(page));
    return true;
  });
  sink.inversion = settings.pipeline.inversion;
  Progress progress(static_cast<double>(active.pages()));
  feed.play(engine, sink, [&](const Frame& frame) {
    throw_if_interrupted();
    progress.update(frame.time_s.value_or(0));
    plotter.see(frame);
  });
  progress.clear();
  if (sink.results == 0) throw InputError("nothing was inverted: " + sink.first_problem);
  std::ranges::for_each(checks.remarks(settings.pipeline), note);
  sink.report();
  plotter.write();
  if (writer) writer->finish();
}

}  // namespace

void invert_images(const InvertOptions& options) {
  SettingsDocument document = options.read();
  if (!options.channel.empty()) document.add_assignment("calibration.channel=" + options.channel);
  Settings settings = parse_settings(document);
  settings.calibration_lists = {options.reference, options.dark};
  for (size_t i = 0; i < 2; ++i) {
    if (!settings.calibration_lists.at(i).empty())
      settings.calibration_files.at(i) = settings.calibration_lists.at(i)[0];
  }
  settings.images.decimal_mark = options.decimal_mark();
  settings.images.warn = warn;
  with_origins(document, [&] { run(options, document, settings); });
}

}  // namespace abeld
