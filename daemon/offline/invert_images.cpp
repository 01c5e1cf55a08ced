#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/base/threads.hpp"
#include "daemon/batch/batch.hpp"
#include "daemon/batch/stack_feed.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/plan/doubts.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The files say which frames are passive, unless a chopped stack is to be sorted by level.
void describe_files(const ImageFeed& feed, const SettingsDocument& document,
                    PipelineSettings& settings) {
  const size_t passive_pages = feed.passive ? feed.passive->pages() : 0;
  PairingSettings& pairing = settings.pairing;
  pairing.max_age_s = 1e9;
  if (passive_pages == 0 && pairing.regime_from == RegimeSource::level) return;
  pairing.regime_from = RegimeSource::attribute;
  if (passive_pages > 0 && pairing.mode == PairingMode::none)
    throw SettingsError("pairing.mode", "is \"none\", so --passive would not be used");
  if (passive_pages == 0 && pairing.mode != PairingMode::none && document.has("pairing.mode")) {
    throw SettingsError("pairing.mode",
                        "needs passive frames; give --passive, or set it to \"none\"");
  }
  if (passive_pages == 0 && wants(settings, Plane::temperature))
    throw InputError("the temperature comes from the flame's own light, so it needs --passive");
  if (passive_pages < 2)
    pairing.mode = passive_pages == 0 ? PairingMode::none : PairingMode::latest;
}

void warn_of_pixels(const Image& image, const std::string& path, const PipelineSettings& settings) {
  std::vector<double> values;
  for (size_t i = 0; i < image.shape.size(); i += image.shape.size() / 50021 + 1) {
    if (const double value = pixel_at(image.frame(), i); std::isfinite(value))
      values.push_back(value);
  }
  if (values.empty()) return;
  std::ranges::sort(values);
  const double low = values[values.size() / 200];
  const double high = values[values.size() - 1 - values.size() / 200];
  if (settings.input.quantity == Quantity::transmittance && high > 2)
    warn(
        fmt::format("{} reaches {:g}, but a transmittance is at most about 1; for counts or "
                    "percent, set source.intensity in its place",
                    path, high));
  if (const double size = std::max(-low, high);
      size > 1e15 && settings.precision == Precision::float32)
    throw InputError(
        fmt::format("{} reaches {:g}, too much for float32; set inversion.precision = \"float64\"",
                    path, size));
  if (image.shape.columns == 2 && image.shape.rows > 4)
    warn(path + " has two columns, and is taken as an image; if they are x and q, save it as text");
  // One step is then over 2 % of the signal, or a tenth in q.
  const bool is_coarse =
      high - low < 50 || (kind_of(settings.input.quantity).logarithmic && low < 10);
  if (image.type == PixelType::uint8 && is_coarse) {
    warn(
        fmt::format("{} has 8 bits and uses only the values {} to {}, so its steps will show in k; "
                    "expose better, or save more bits",
                    path, low, high));
  }
}

/// How many results there will be.
size_t count_results(const Series& active, const AveragingSettings& averaging) {
  const size_t block = averaging.mode == AveragingMode::block ? averaging.count : 1;
  if (block > active.pages())
    throw SettingsError("averaging.count", fmt::format("is {}, but {} has {} pages", block,
                                                       active.files()[0], active.pages()));
  if (active.pages() % block != 0)
    warn(fmt::format("the last {} pages do not fill a block of averaging.count, and are not used",
                     active.pages() % block));
  return active.pages() / block;
}

void fit_to_frames(CalibrationFiles& calibration, const ImageFeed& feed, const Settings& settings) {
  const Image& frame = feed.first;
  for (size_t i = 0; i < 2; ++i) {
    MeanImage& mean = calibration.means.at(i);
    if (mean.empty()) continue;
    if (!mean.suits(frame.shape, frame.type)) {
      warn(fmt::format("{} has {} pixels, but {} has {}; save it with those, or as floating point",
                       settings.calibration_files.at(i), name(mean.type), feed.active.files()[0],
                       name(frame.type)));
    } else if (is_integer(frame.type) && !is_linear(settings.pipeline.detector)) {
      mean.type = frame.type;  // A mean that was taken elsewhere is encoded as the frames are.
    }
  }
  const std::vector<std::string>& frames = feed.active.files();
  for (const std::string& file : calibration.names) {
    const auto is_same = [&](const std::string& other) {
      return std::filesystem::path(other).lexically_normal() ==
             std::filesystem::path(file).lexically_normal();
    };
    if (frames.size() > 1 && calibration.names.size() < 100 && std::ranges::any_of(frames, is_same))
      warn(file + " is also among the frames that are inverted; a pattern can leave it out");
  }
}

void protect_files(const InvertOptions& options, const ImageFeed& feed,
                   const CalibrationFiles& calibration) {
  std::vector<std::filesystem::path> inputs{options.file};
  for (const auto* names : {&feed.active.files(), feed.passive ? &feed.passive->files() : nullptr,
                            &calibration.names}) {
    if (names != nullptr) std::ranges::transform(*names, std::back_inserter(inputs), file_in);
  }
  protect_inputs(inputs, {options.output, options.plot});
}

void run(const InvertOptions& options, const SettingsDocument& document, Settings& settings) {
  ImageFeed feed(options, settings.images);
  describe_files(feed, document, settings.pipeline);
  check_pipeline(settings, document);
  const auto& files = settings.calibration_files;
  if (kind_of(settings.pipeline.input.quantity).has_source && files[0].empty() &&
      source_intensity(settings.pipeline).empty()) {
    throw InputError(
        "I0 is not known: give --reference, or set source.intensity or source.temperature_k. For a "
        "flame's own "
        "light, use --set input.quantity=emission");
  }
  CalibrationFiles calibration = load_calibration(settings);
  for (size_t i = 0; i < files.size(); ++i) {
    if (!files.at(i).empty()) feed.check_size(calibration.means.at(i).shape, files.at(i));
  }
  fit_to_frames(calibration, feed, settings);
  protect_files(options, feed, calibration);
  std::ranges::for_each(warnings_about(settings, calibration), warn);
  warn_of_pixels(feed.first, feed.active.files()[0], settings.pipeline);
  const size_t results = count_results(feed.active, settings.pipeline.averaging);

  Plotter plotter(options.plot);
  ThreadPool threads(offline_threads(document, settings));
  Engine engine(plotter.extend(settings.pipeline, feed.first.shape), &threads);
  engine.set_ups().get(feed.first.shape);
  calibration.apply(engine);
  interrupted();  // From here on there is a partial file to remove.
  const bool only_plots = options.output.empty() && !options.plot.empty();
  const auto writer = only_plots ? nullptr : create_result_writer(options.output, results > 1);
  if (writer) writer->set_settings(to_toml(settings));
  BatchSink sink([&](const Result& result) {
    const auto page = static_cast<size_t>(result.source_frame);
    if (writer && feed.active.files().size() > 1) writer->set_source(feed.active.file_of(page));
    if (writer) writer->write(first_planes(result, settings.pipeline.planes.size()));
    plotter.offer(result, feed.active.describe_page(page));
    return true;
  });
  sink.inversion = settings.pipeline.inversion;
  const bool by_level = settings.pipeline.pairing.regime_from == RegimeSource::level;
  feed.play(engine, sink, by_level ? Regime::unknown : Regime::active, plotter);
  if (sink.results == 0) throw InputError("nothing was inverted: " + sink.first_problem);
  if (!document.has("mesh.axis") && !document.has("mesh.nodes"))
    note(
        "the axis is taken to be at the first column; for a whole flame, set mesh.axis to its "
        "column or to auto (--axis)");
  sink.report();
  if (const auto remark = remark_on(settings.pipeline)) note(*remark);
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
