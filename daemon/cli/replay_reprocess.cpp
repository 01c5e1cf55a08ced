#include <fmt/core.h>

#include "daemon/cli/batch.hpp"
#include "daemon/cli/playback.hpp"
#include "daemon/service/decoding.hpp"
#include "daemon/service/threads.hpp"
#include "pipeline/formats/result_writer.hpp"

namespace abeld::cli {
namespace {

/// Every checkpoint sets the state, so a file gives the same results alone as among the others.
class Reprocessor final : public Playback {
 public:
  explicit Reprocessor(const ReplayOptions& options)
      : Playback(options),
        own_(parse_settings(changes)),
        // The recorded state holds the calibration files of the time; only new ones are read.
        calibration_(with_origins(changes, [this] { return load_calibration(own_); })),
        threads_(own_.service.runtime.threads),
        writer_(create_result_writer(options.output, true)),
        sink_([this](const Result& result) {
          const bool wanted = in_range(result.source_frame);
          if (wanted) writer_->write(result);
          return wanted;
        }) {}

  void finish(const std::string& output) {
    throw_if_interrupted();
    if (pipeline_ && pairs_differently_) pipeline_->flush(sink_);
    if (malformed_ > 0)
      warn(fmt::format("{} messages were malformed; the first: {}", malformed_, first_problem_));
    if (shed_ > 0)
      warn(
          fmt::format("{} messages were shed by the live daemon and are left out here too; --set "
                      "input.overload=wait takes them",
                      shed_));
    sink_.report();
    writer_->finish();
    note(fmt::format("wrote {} results from {} messages to {}", sink_.results, messages_, output));
  }

 private:
  void restart_from(const Checkpoint& checkpoint) override {
    // Frames that wait here but did not wait live, or the reverse, must be inverted exactly once.
    if (pipeline_ && pairs_differently_) pipeline_->flush(sink_);
    if (!pipeline_ || checkpoint.settings != recorded_) use_settings(checkpoint.settings);
    if (!checkpoint.state.empty()) pipeline_->restore(checkpoint.state);
    calibration_.apply(*pipeline_);
    BatchSink nowhere([](const Result& /*result*/) { return false; });
    if (pairs_differently_) pipeline_->flush(nowhere);
  }

  void use_settings(std::string_view recorded) {
    recorded_ = recorded;
    const SettingsDocument document = changed(recorded);
    const Settings settings = parse_settings(document);
    with_origins(document, [&] { check_pipeline(settings, document); });
    SettingsDocument original;
    original.add_text(recorded, "the recorded settings");
    pairs_differently_ =
        parse_settings(original).pipeline.pairing.mode != settings.pipeline.pairing.mode;

    auto next = std::make_unique<Pipeline>(settings.pipeline, &threads_);
    if (pipeline_) next->restore(pipeline_->save_state());  // The best there is if a state is lost.
    pipeline_ = std::move(next);
    reader_ = WireReader(settings.labels);
    writer_->set_settings(to_toml(settings));
  }

  void take(const RecordedInput& input) override {
    if (!pipeline_) use_settings("");
    ++messages_;
    if (input.shed && own_.service.input.overload != Overload::wait) {
      ++shed_;
      return;
    }
    Frame frame;
    const std::string_view problem = decode(reader_, input, frame);
    if (problem.empty()) return pipeline_->process(frame, sink_);
    if (malformed_++ == 0) first_problem_ = problem;
  }

  Settings own_;
  CalibrationFiles calibration_;
  ThreadPool threads_;
  std::unique_ptr<ResultWriter> writer_;
  BatchSink sink_;
  std::string recorded_;
  std::unique_ptr<Pipeline> pipeline_;
  WireReader reader_;
  bool pairs_differently_ = false;
  std::uint64_t messages_ = 0;
  std::uint64_t malformed_ = 0;
  std::uint64_t shed_ = 0;
  std::string first_problem_;
};

}  // namespace

void reprocess(const ReplayOptions& options) {
  if (!is_hdf5_name(options.output))
    throw InputError(options.output + ": replay writes HDF5, so the name must end in .h5");
  Reprocessor reprocessor(options);
  reprocessor.play();
  reprocessor.finish(options.output);
}

}  // namespace abeld::cli
