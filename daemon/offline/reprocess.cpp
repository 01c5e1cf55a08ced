#include <fmt/core.h>

#include <set>
#include <utility>

#include "daemon/base/threads.hpp"
#include "daemon/batch/batch.hpp"
#include "daemon/offline/outputs.hpp"
#include "daemon/offline/playback.hpp"
#include "daemon/offline/plotter.hpp"
#include "daemon/offline/replay_state.hpp"
#include "daemon/service/decoding.hpp"
#include "pipeline/formats/results/measure_table.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/mean/run_mean.hpp"
#include "pipeline/stream/regime.hpp"

namespace abeld {
namespace {

class Reprocessor final : public Playback {
 public:
  explicit Reprocessor(const ReplayOptions& options)
      : Playback(options),
        outputs_(options),
        continued_(options.continued),
        own_(parse_settings(changes)),
        threads_(offline_threads(changes, own_)),
        plotter_(options.plot),
        table_(options.measures),
        writer_(options.output.empty() ? nullptr : create_result_writer(options.output, true)),
        sink_([this](const Result& result) {
          if (mean_ && result.phase) return mean_->add(*engine_, result);
          if (!in_range(result.source_frame) || sink_.results == most_results_) return false;
          if (mean_) return mean_->add(*engine_, result);
          store(result, source_, fmt::format("frame {}", result.source_frame));
          return true;
        }) {
    std::vector<std::filesystem::path> inputs = files;
    inputs.insert(inputs.end(), own_.calibration_files.begin(), own_.calibration_files.end());
    inputs.insert(inputs.end(), {options.file, options.after});
    protect_inputs(inputs, options.outputs());
    plotter_.start_run(options.recordings.at(0));
  }

  void finish(const std::string& output) {
    throw_if_interrupted();
    // The next replay warms up on this file, so it can finish only the frames that came in it.
    if (continued_) most_results_ = std::max<std::uint64_t>(sink_.results, waited_at_start_);
    // A recording that ended before the daemon did may hold a cycle of which no phase was due yet.
    const bool has_only_cycle = engine_ && sink_.results == 0 && !continued_ &&
                                engine_->settings().averaging.mode == AveragingMode::phase;
    if (engine_ && (state_.pairs_differently() || has_only_cycle || averages_phases()))
      engine_->flush(sink_);
    if (mean_) mean_->finish();
    if (messages_ == malformed_ && sink_.results == 0) {
      throw InputError(fmt::format("no frame could be read, so {} is not written{}", output,
                                   malformed_ > 0 ? "; the first message: " + first_problem_ : ""));
    }
    if (outputs_.mean && sink_.results == 0)
      throw InputError("no frame was inverted, so there is no mean" +
                       (sink_.first_problem.empty() ? "" : ": " + sink_.first_problem));
    if (malformed_ > 0)
      warn(fmt::format("{} messages were malformed; the first: {}", malformed_, first_problem_));
    if (shed_ > 0)
      warn(
          fmt::format("{} messages were shed by the live daemon and are left out here too; --set "
                      "input.overload=wait takes them",
                      shed_));
    if (replaced_ > 0)
      note(fmt::format("{} reference or dark frames were left out for the calibration given",
                       replaced_));
    sink_.report();
    plotter_.write();
    table_.finish();
    if (!writer_) return;
    writer_->finish();
    note(fmt::format("wrote {}{} results from {} messages to {}", mean_ ? "the mean of " : "",
                     sink_.results, messages_, output));
  }

 private:
  void store(const Result& result, const std::string& source, const std::string& title) {
    if (writer_) writer_->write(first_planes(result, planes_));
    table_.write(result, {.file = source, .frame = result.source_frame, .time_s = result.time_s});
    plotter_.offer(result, title);
  }

  [[nodiscard]] bool averages_phases() const {
    return mean_ && engine_->settings().averaging.mode == AveragingMode::phase;
  }

  /// A phase holds frames from all over the run, so a mean by phase has to keep to the range here.
  void process(const Frame& frame) {
    if (averages_phases() && !is_calibration(frame.regime) && engine_->state().capture.left == 0 &&
        !in_range(frame.number))
      return engine_->end_calibration_run();
    engine_->process(frame, sink_);
  }

  /// A mean goes on for as long as the pipeline's settings stay the same.
  bool continues_mean(const PipelineSettings& pipeline) {
    Settings alone;
    alone.pipeline = pipeline;
    const std::string text = to_toml(alone);
    if (std::exchange(mean_settings_, text) == text) return true;
    if (!mean_) return false;
    if (averages_phases()) engine_->flush(sink_);
    mean_->finish();
    note("the recorded settings change here, so another mean begins");
    return false;
  }

  void restart_from(const Checkpoint& checkpoint, bool seamless) override {
    // The checkpoint is about to replace the frames that wait here. Under another pairing mode or
    // lag it does not hold them, so this is their only chance of a result.
    if (!seamless && engine_ && (state_.pairs_differently() || averages_phases()))
      engine_->flush(sink_);
    if (!engine_ || checkpoint.settings != recorded_) use_settings(checkpoint.settings);
    state_.resume(*engine_, checkpoint.state, seamless);
    has_new_calibration_ = true;
  }

  void warn_once(const std::string& warning) {
    if (warned_.size() < 100 && warned_.insert(warning).second) warn(warning);
  }

  /// Repeats what the daemon said of the images that came with a checkpoint.
  void warn_of_calibration() {
    const Calibration& images = engine_->state().calibration;
    for (const MeanImage* image : {&images.reference, &images.dark}) {
      if (image->has_warning())
        warn_once("the recorded calibration is in doubt: " + without_controls(*image->warning));
    }
  }

  void flush() override {
    if (engine_) engine_->flush(sink_);
  }

  /// A running mean forgets all but 2e-9 in 20 times its count, and every other message is passive.
  [[nodiscard]] std::uint32_t warm_up_messages() const override {
    if (!engine_ || !state_.remembers_differently()) return 0;
    const PipelineSettings& s = engine_->settings();
    const std::size_t results = (s.mesh.find_axis ? 20 * s.mesh.axis_frames : 0) +
                                (s.inversion.lag ? 2 * Lagger::window_rows(*s.inversion.lag) : 0);
    const std::size_t block = s.averaging.mode == AveragingMode::block ? s.averaging.count : 1;
    return std::min<std::size_t>(256 + 2 * (20 * s.averaging.count + results * block), INT32_MAX);
  }

  void warmed_up() override {
    sink_.clear();
    if (warm_) waited_at_start_ = engine_->waiting();
  }

  /// Of what is long ago, only the calibration and the last passive frame still count.
  void warm_up_on(const RecordedInput& input) {
    warm_ = true;
    WireFrame frame;
    if ((input.shed && own_.service.input.overload != Overload::wait) ||
        !decode(reader_, input, frame).empty() || state_.passes_over(*engine_, frame.regime))
      return;
    const bool is_needed =
        frame.regime > Regime::active || !frame.number || engine_->state().capture.left > 0;
    if (!is_needed && is_long_ago(input)) {
      engine_->end_calibration_run();
    } else if (unpack(frame).empty()) {
      process(frame);
    }
  }

  void use_settings(std::string_view recorded) {
    recorded_ = recorded;
    const SettingsDocument document = changed(recorded);
    Settings settings = parse_settings(document);
    SettingsDocument original;
    original.add_text(recorded, "the recorded settings");
    PipelineSettings written;
    with_origins(document, [&] {
      check_pipeline(settings, document);
      written = planes_to_write(settings.pipeline, outputs_);
    });
    const bool goes_on = outputs_.mean && continues_mean(settings.pipeline);
    const PipelineSettings wanted = plotter_.extend(written);
    Settings used = settings;
    if (outputs_.mean) used.pipeline = settings_for_single_frames(wanted);
    with_origins(document, [&] { state_.compare(parse_settings(original), used, changes); });
    for (const std::string& warning : warnings_about(settings, state_.files())) warn_once(warning);

    if (!outputs_.mean) settings.pipeline = written;
    auto next = std::make_unique<Engine>(outputs_.mean ? used.pipeline : wanted, &threads_);
    planes_ = written.planes.size();
    if (engine_) next->restore(engine_->state());
    engine_ = std::move(next);
    if (goes_on) {
      mean_->change_engine();
    } else if (outputs_.mean) {
      mean_.emplace(wanted, &threads_, [this](const Result& result) {
        const std::string& run = outputs_.recordings.at(0);
        store(result, run, announce_mean(result, run, sink_));
      });
    }
    sink_.inversion = settings.pipeline.inversion;
    reader_ = WireReader(settings.labels);
    if (writer_) writer_->set_settings(to_toml(settings));
  }

  /// A phase's result is named after its last frame, but holds all before it. So a cycle that the
  /// replay makes anew must not be given the frames outside the range.
  [[nodiscard]] bool is_outside_cycle(const Frame& frame) const {
    return engine_->settings().averaging.mode == AveragingMode::phase &&
           state_.pairs_differently() && !is_calibration(frame.regime) &&
           engine_->state().capture.left == 0 && !in_range(frame.number);
  }

  void take(const RecordedInput& input) override {
    if (!engine_) restart_from({}, false);
    if (warming) return warm_up_on(input);
    if (std::exchange(has_new_calibration_, false)) warn_of_calibration();
    source_ = file();
    if (writer_ && (!mean_ || messages_ == 0)) writer_->set_time(input.arrival_ns);
    if (messages_++ == 0) continued_ &= state_.remembers_differently();  // Else no warm-up follows.
    if (messages_ == 1 && input.sequence != 0 && state_.remembers_differently() && !warm_) {
      warn(
          "pairing, averaging, the lag or the axis have other settings than recorded, so they "
          "start afresh here; to carry them on, name the file before this one with --after");
    }
    if (input.shed && own_.service.input.overload != Overload::wait) {
      ++shed_;
      return;
    }
    WireFrame frame;
    const std::string problem = decode_fully(reader_, input, frame);
    if (problem.empty() && state_.passes_over(*engine_, frame.regime)) {
      ++replaced_;
      return;
    }
    if (problem.empty() && is_outside_cycle(frame)) return engine_->end_calibration_run();
    if (problem.empty()) plotter_.see(frame);
    if (problem.empty()) return process(frame);
    if (malformed_++ == 0) first_problem_ = problem;
  }

  const ReplayOptions& outputs_;
  bool continued_;
  bool warm_ = false;
  bool has_new_calibration_ = false;
  std::size_t waited_at_start_ = 0;
  std::uint64_t most_results_ = UINT64_MAX;
  Settings own_;
  ReplayState state_;
  ThreadPool threads_;
  Plotter plotter_;
  MeasureTable table_;
  std::string source_;      ///< The file of the latest message.
  std::size_t planes_ = 0;  ///< That are asked for; the picture may need more.
  std::unique_ptr<ResultWriter> writer_;
  BatchSink sink_;
  std::string recorded_;
  std::unique_ptr<Engine> engine_;
  std::optional<RunMean> mean_;
  std::string mean_settings_;
  WireReader reader_;
  std::uint64_t messages_ = 0;
  std::uint64_t malformed_ = 0;
  std::uint64_t shed_ = 0;
  std::uint64_t replaced_ = 0;
  std::string first_problem_;
  std::set<std::string> warned_;
};

}  // namespace

void reprocess(const ReplayOptions& options) {
  if (!options.output.empty() && !is_hdf5_name(options.output))
    throw InputError(options.output + ": replay writes HDF5, so the name must end in .h5");
  Reprocessor reprocessor(options);
  reprocessor.play();
  reprocessor.finish(!options.output.empty() ? options.output
                     : options.plot.empty()  ? options.measures
                                             : options.plot);
}

}  // namespace abeld
