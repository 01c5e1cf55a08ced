#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/base/threads.hpp"
#include "daemon/batch/batch.hpp"
#include "daemon/batch/stack_checks.hpp"
#include "daemon/offline/cases.hpp"
#include "daemon/offline/outputs.hpp"
#include "daemon/offline/plotter.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/formats/images/series.hpp"
#include "pipeline/formats/results/measure_table.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/mean/run_mean.hpp"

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
  protect_inputs(inputs, options.outputs());
}

/// Checks every case before any is inverted, and returns how many results there will be at most.
size_t check_cases(std::span<Case> cases, const StackChecks& checks, CalibrationFiles& calibration,
                   const Settings& settings, const std::string& output) {
  size_t results = 0;
  const Shape first = cases[0].active.frame(0).shape;
  for (Case& each : cases) {
    const StackFeed feed(each.active, each.passive_pages());
    if (feed.shape != first && !output.empty() && !is_hdf5_name(output)) {
      throw InputError(fmt::format("{} is {}, but {} is {}, and {} cannot hold both; write .h5",
                                   each.active.title(), describe(feed.shape),
                                   cases[0].active.title(), describe(first), output));
    }
    checks.fit(calibration, feed, settings);
    results += checks.count_results(each.active, settings.pipeline.averaging);
  }
  return results;
}

void set_up_for(Shape shape, Engine& engine, const Case& wanted, bool is_one_of_many) {
  try {
    engine.set_ups().get(shape);
  } catch (const SettingsError&) {
    if (is_one_of_many) note("the settings do not suit " + wanted.active.title());
    throw;
  }
}

void run(const InvertOptions& options, const SettingsDocument& document, Settings& settings) {
  Series active(options.active, settings.images);
  std::optional<Series> passive;
  if (!options.passive.empty()) passive.emplace(options.passive, settings.images);
  Series* const passives = passive ? &*passive : nullptr;
  // A file that cannot be read is the first thing to be told.
  const Shape first_shape = active.frame(0).shape;
  std::vector<Case> cases = options.measures.empty()
                                ? std::vector{as_one_case(active, passives)}
                                : as_campaign(active, passives, settings.pipeline, options.mean);
  std::set<std::string> warned;
  const StackChecks checks(document,
                           {"--passive", "--reference", "--set input.quantity=emission", "--axis"},
                           [&warned](const std::string& what) {
                             if (warned.insert(what).second) warn(what);
                           });
  size_t passive_pages = SIZE_MAX;
  for (const Case& each : cases)
    passive_pages = std::min(passive_pages, each.passive ? each.passive->pages() : 0);
  checks.settle(settings, passive_pages, !settings.calibration_files[0].empty());
  const PipelineSettings written = planes_to_write(settings.pipeline, options);
  if (options.mean) {
    settings.pipeline.averaging = settings_for_single_frames(written).averaging;
  } else {
    settings.pipeline = written;
  }
  CalibrationFiles calibration = load_calibration(settings);
  const size_t results = check_cases(cases, checks, calibration, settings, options.output);
  warn_of_reuse(calibration, active.files());
  protect_files(options, active, passive, calibration);

  Plotter plotter(options.plot);
  MeasureTable table(options.measures);
  ThreadPool threads(offline_threads(document, settings));
  const PipelineSettings wanted = plotter.extend(written, first_shape);
  Engine engine(options.mean ? settings_for_single_frames(wanted) : wanted, &threads);
  set_up_for(first_shape, engine, cases[0], cases.size() > 1);
  interrupted();  // From here on there is a partial file to remove.
  const auto writer =
      options.names_no_file() || !options.output.empty()
          ? create_result_writer(options.output, (options.mean ? cases.size() : results) > 1)
          : nullptr;
  if (writer) writer->set_settings(to_toml(settings));
  size_t first_page = 0;  // Of the case in hand, whose frames count from 0.
  const auto store = [&](Result result, const std::string& title) {
    result.source_frame += static_cast<std::int64_t>(first_page);
    const auto page = static_cast<size_t>(result.source_frame);
    if (writer && active.files().size() > 1) writer->set_source(active.file_of(page));
    if (writer) writer->write(first_planes(result, written.planes.size()));
    table.write(result, {.file = active.file_of(page),
                         .frame = static_cast<std::int64_t>(active.page_in_file(page))});
    plotter.offer(result, title.empty() ? active.describe_page(page) : title);
    return true;
  };
  std::optional<RunMean> mean;
  BatchSink sink(
      [&](const Result& result) { return mean ? mean->add(engine, result) : store(result, ""); });
  sink.inversion = settings.pipeline.inversion;
  Progress progress(static_cast<double>(active.pages()));
  for (Case& each : cases) {
    const StackFeed feed(each.active, each.passive_pages());
    first_page = each.active.first();
    set_up_for(feed.shape, engine, each, cases.size() > 1);
    engine.restore({});
    calibration.apply(engine);
    plotter.start_run(each.active.title());
    if (options.mean) {
      mean.emplace(wanted, &threads, [&](const Result& result) {
        progress.clear();
        store(result, announce_mean(result, each.active.title(), sink));
      });
    }
    const std::uint64_t before = sink.results;
    feed.play(engine, sink, [&](const Frame& frame) {
      throw_if_interrupted();
      progress.update(static_cast<double>(first_page) + frame.time_s.value_or(0));
      plotter.see(frame);
    });
    if (mean) mean->finish();
    if (sink.results > before || cases.size() == 1) continue;
    progress.clear();
    warn(each.active.title() + " gave no result, so the table has no line for it");
  }
  progress.clear();
  if (sink.results == 0) throw InputError("nothing was inverted: " + sink.first_problem);
  std::ranges::for_each(checks.remarks(settings.pipeline), note);
  sink.report();
  plotter.write();
  table.finish();
  if (writer) writer->finish();
}

}  // namespace

void invert_images(const InvertOptions& options) {
  SettingsDocument document = options.read_for_outputs();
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
