#include <fmt/core.h>

#include <cmath>

#include "daemon/base/console.hpp"
#include "daemon/base/threads.hpp"
#include "daemon/offline/batch.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/plan/doubts.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Keeps what is known about saturation, which goes with the pixel type.
Image as_float64(const Image& image) {
  Image wide(PixelType::float64, image.shape);
  for (size_t i = 0; i < image.shape.size(); ++i) {
    const double count = pixel_at(image.type, image.pixels.data(), i);
    const double value = count < full_scale(image.type) ? count : std::nan("");
    std::memcpy(&wide.pixels[i * sizeof(value)], &value, sizeof(value));
  }
  return wide;
}

/// The active and passive files, checked against each other, as a stream of frames.
class ImageFeed {
 public:
  ImageFeed(const InvertOptions& options, const ImageOptions& how)
      : options_(options),
        active_(open_images(options.active, how)),
        passive_(options.passive.empty() ? nullptr : open_images(options.passive, how)),
        first_(active_->read(0)) {
    if (!passive_) return;
    widen_ = passive_->read(0).type != first_.type;
    if (passive_->pages() != 1 && passive_->pages() != pages() &&
        passive_->pages() != pages() + 1) {
      throw InputError(
          fmt::format("{} has {} pages, but {} has {}; give one passive page for all, or one "
                      "before each active page",
                      options.active, pages(), options.passive, passive_->pages()));
    }
  }

  [[nodiscard]] size_t pages() const { return active_->pages(); }
  [[nodiscard]] size_t passive_pages() const { return passive_ ? passive_->pages() : 0; }
  [[nodiscard]] Shape shape() const { return first_.shape; }

  void check_size(Shape found, const std::string& path) const {
    if (found.same_size(shape())) return;
    throw InputError(fmt::format("{} is {}, but {} is {}", path, describe(found), options_.active,
                                 describe(shape())));
  }

  /// Page i is given the time i, and passive page i comes half a page before it.
  void play(Engine& engine, ResultSink& sink, Regime active_regime) {
    Progress progress(static_cast<double>(pages()));
    for (size_t page = 0; page <= pages(); ++page) {
      throw_if_interrupted();
      const auto feed = [&](Image image, const std::string& path, Regime regime, double lead) {
        check_size(image.shape, page > 0 ? fmt::format("page {} of {}", page, path) : path);
        if (widen_) image = as_float64(image);
        Frame frame = image.frame(regime);
        frame.shape = shape();
        frame.number = page;
        frame.time_s = static_cast<double>(page) - lead;
        engine.process(frame, sink);
      };
      if (page < passive_pages())
        feed(passive_->read(page), options_.passive, Regime::passive, 0.5);
      if (page < pages()) feed(active_->read(page), options_.active, active_regime, 0);
      progress.update(static_cast<double>(page));
    }
    engine.flush(sink);
  }

 private:
  const InvertOptions& options_;
  std::unique_ptr<ImageStack> active_;
  std::unique_ptr<ImageStack> passive_;
  Image first_;
  bool widen_ = false;
};

/// The files say which frames are passive, unless a chopped stack is to be sorted by level.
void describe_files(const ImageFeed& feed, const SettingsDocument& document,
                    PipelineSettings& settings) {
  PairingSettings& pairing = settings.pairing;
  pairing.max_age_s = 1e9;
  if (feed.passive_pages() == 0 && pairing.regime_from == RegimeSource::level) return;
  pairing.regime_from = RegimeSource::attribute;
  if (feed.passive_pages() > 0 && pairing.mode == PairingMode::none)
    throw SettingsError("pairing.mode", "is \"none\", so --passive would not be used");
  if (feed.passive_pages() == 0 && pairing.mode != PairingMode::none &&
      document.has("pairing.mode")) {
    throw SettingsError("pairing.mode",
                        "needs passive frames; give --passive, or set it to \"none\"");
  }
  if (feed.passive_pages() == 0 && wants(settings, Plane::temperature))
    throw InputError("the temperature comes from the flame's own light, so it needs --passive");
  if (feed.passive_pages() < 2)
    pairing.mode = feed.passive_pages() == 0 ? PairingMode::none : PairingMode::latest;
}

}  // namespace

void invert_images(const InvertOptions& options) {
  SettingsDocument document = options.read();
  if (!options.channel.empty()) document.add_assignment("calibration.channel=" + options.channel);
  Settings settings = parse_settings(document);
  if (!options.reference.empty()) settings.calibration_files[0] = options.reference;
  if (!options.dark.empty()) settings.calibration_files[1] = options.dark;
  settings.images.decimal_mark = options.decimal_mark();
  settings.images.warn = warn;
  const auto& files = settings.calibration_files;
  protect_inputs(
      {options.active, options.passive, options.file, files[0], files[1], files[2], files[3]},
      {options.output});

  with_origins(document, [&] {
    ImageFeed feed(options, settings.images);
    describe_files(feed, document, settings.pipeline);
    check_pipeline(settings, document);
    if (kind_of(settings.pipeline.input.quantity).has_source && files[0].empty() &&
        source_intensity(settings.pipeline).empty()) {
      throw InputError(
          "I0 is not known: give --reference, or set source.intensity or source.temperature_k");
    }
    const CalibrationFiles calibration = load_calibration(settings);
    std::ranges::for_each(warnings_about(settings, calibration), warn);
    for (size_t i = 0; i < files.size(); ++i) {
      if (!files.at(i).empty()) feed.check_size(calibration.means.at(i).shape, files.at(i));
    }
    const AveragingSettings& averaging = settings.pipeline.averaging;
    const size_t block = averaging.mode == AveragingMode::block ? averaging.count : 1;
    if (block > feed.pages())
      throw SettingsError("averaging.count", fmt::format("is {}, but {} has {} pages", block,
                                                         options.active, feed.pages()));
    if (feed.pages() % block != 0)
      note(fmt::format(
          "warning: the last {} pages do not fill a block of averaging.count, and are not used",
          feed.pages() % block));

    ThreadPool threads(offline_threads(document, settings));
    Engine engine(settings.pipeline, &threads);
    engine.set_ups().get(feed.shape());
    calibration.apply(engine);
    interrupted();  // From here on there is a partial file to remove.
    const auto writer = create_result_writer(options.output, feed.pages() / block > 1);
    writer->set_settings(to_toml(settings));
    BatchSink sink([&](const Result& result) {
      writer->write(result);
      return true;
    });
    sink.inversion = settings.pipeline.inversion;
    feed.play(engine, sink,
              settings.pipeline.pairing.regime_from == RegimeSource::level ? Regime::unknown
                                                                           : Regime::active);
    if (sink.results == 0) throw InputError("nothing was inverted: " + sink.first_problem);
    if (!document.has("mesh.axis") && !document.has("mesh.nodes"))
      note(
          "the axis is taken to be at column 0; for a whole flame, set mesh.axis to its column or "
          "to auto");
    sink.report();
    if (const auto remark = remark_on(settings.pipeline)) note(*remark);
    writer->finish();
  });
}

}  // namespace abeld
