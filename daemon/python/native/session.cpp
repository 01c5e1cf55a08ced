#include "daemon/python/native/session.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <utility>

#include "daemon/base/threads.hpp"
#include "daemon/settings/values.hpp"
#include "pipeline/plan/plan.hpp"
#include "pipeline/stream/state_codec.hpp"

namespace abeld::python {
namespace {

/// The settings may name a table file, which a pickle must not depend on.
SettingsDocument with_saved_linearity(SettingsDocument document, const Session::Saved& saved) {
  const std::optional<Decoding> decoding = decode_state(as_bytes(saved.state)).pairing.decoding;
  if (decoding && decoding->linearity.size() > 0)
    document.add_assignment("detector.linearity=" + show(decoding->detector().linearity));
  return document;
}

}  // namespace

/// A forked process has none of its parent's threads, so it starts its own.
class Session::Threads final : public Executor {
 public:
  explicit Threads(std::size_t count) : count_(count) {}
  ~Threads() override { forget_if_forked(); }

  [[nodiscard]] std::size_t threads() const override { return count_; }
  void run(const std::function<void(std::size_t)>& task) override {
    forget_if_forked();
    if (!pool_) pool_ = std::make_unique<ThreadPool>(count_);
    pool_->run(task);
  }

 private:
  void forget_if_forked() {
    if (count_ == 1 || process_ == ::getpid()) return;
    process_ = ::getpid();
    [[maybe_unused]] const ThreadPool* const never_joined = pool_.release();
  }

  std::size_t count_;
  pid_t process_ = ::getpid();
  std::unique_ptr<ThreadPool> pool_;
};

Session::Session(SettingsDocument document, bool once)
    : document_(std::move(document)),
      settings_(parse_settings(document_)),
      checks_(document_, {"passive=", "reference=", "quantity=\"emission\"", "axis="},
              [this](const std::string& what) { warnings.push_back(what); }),
      threads_(std::make_unique<Threads>(once ? offline_threads(document_, settings_)
                                              : settings_.service.runtime.threads)) {
  const PipelineSettings& pipeline = settings_.pipeline;
  with_origins(document_, [&] { check_pipeline(settings_, document_); });
  add_systematic_planes(settings_.pipeline);
  engine_ = std::make_unique<Engine>(pipeline, threads_.get());
  results.inversion = pipeline.inversion;
}

Session::Session(SettingsDocument document, const GivenCalibration& given, bool once)
    : Session(std::move(document), once) {
  for (std::size_t i = 0; i < given.size(); ++i) {
    if (given.at(i) != nullptr) settings_.calibration_files.at(i) = given.at(i)->title();
  }
  const CalibrationFiles files =
      with_origins(document_, [&] { return load_calibration(settings_, given); });
  files.apply(*engine_);
  warnings = files.warnings;
}

Session::Session(SettingsDocument document, const Saved& saved)
    : Session(with_saved_linearity(std::move(document), saved), false) {
  for (std::size_t i = 0; i < calibration_keys.size(); ++i) {
    if (settings_.calibration_files.at(i).empty())
      settings_.calibration_files.at(i) = calibration_keys.at(i);
  }
  engine_->restore(decode_state(as_bytes(saved.state)));
  next_number_ = saved.next_number;
}

Session::~Session() = default;

Session::Saved Session::save() const {
  StreamState state = engine_->state();
  if (!state.pairing.decoding && !settings().detector.linearity.empty())
    state.pairing.decoding = Decoding::of(PixelType::float64, settings().detector);
  return {std::string(as_text(encode_state(state))), next_number_};
}

Session::Use Session::use_for(StackFeed& feed) const {
  const PairingState::Queue& kept = engine_->state().pairing.passives;
  if (feed.passive != nullptr || kept.empty() ||
      settings_.pipeline.pairing.regime_from == RegimeSource::level)
    return {feed.shape, feed.type, std::min<std::size_t>(feed.passive_pages(), 2), feed.widens};
  const Frame& passive = kept.back().frame;
  const std::optional<Decoding>& decoding = engine_->state().pairing.decoding;
  // An older pickle does not say which type its decoded frame came with.
  const PixelType type = decoding                         ? decoding->camera_type(passive.type)
                         : is_linear(settings().detector) ? passive.type
                                                          : feed.type;
  const bool is_alike = type == feed.type;
  feed.widens = !is_alike && type == PixelType::float64;
  if (!passive.shape.same_size(feed.shape) || !(is_alike || feed.widens)) {
    throw InputError(
        fmt::format("active is {} {}, but the last passive frame was {} {}; give passive again",
                    describe(feed.shape), name(feed.type), describe(passive.shape), name(type)));
  }
  return {feed.shape, feed.type, 1, feed.widens};
}

void Session::use_pairing(const PipelineSettings& wanted) {
  const auto essence = [](const PairingSettings& p) {
    return std::tuple(p.mode, p.regime_from, p.max_age_s);
  };
  if (essence(wanted.pairing) == essence(settings().pairing)) return;
  auto next = std::make_unique<Engine>(wanted, threads_.get());
  next->restore(engine_->state());
  engine_ = std::move(next);
}

void Session::prepare(const Use& use, const StackFeed& feed) {
  prepare_to_flush();
  if (use_ && use_->shape != use.shape && is_waiting())
    throw InputError("frames of another shape still wait for their results; call flush() first");
  use_.reset();
  with_origins(document_, [&] {
    Calibration known = engine_->state().calibration;
    CalibrationFiles images;
    for (std::size_t i = 0; i < images.means.size(); ++i)
      images.means.at(i) = known[static_cast<CalibrationImage>(i)];
    Settings wanted = settings_;
    if (use.passive_pages) checks_.settle(wanted, *use.passive_pages, !known.reference.empty());
    checks_.fit(images, feed, wanted);
    use_pairing(wanted.pipeline);
    for (std::size_t i = 0; i < images.means.size(); ++i) {
      if (images.means.at(i).type != known[static_cast<CalibrationImage>(i)].type)
        images.apply_one(*engine_, i);
    }
    engine_->set_ups().get(use.shape);
  });
  use_ = use;
}

void Session::prepare_to_flush() {
  if (use_ || !is_waiting()) return;
  const StreamState& state = engine_->state();
  use_ = {state.lag.waiting > 0            ? state.lag[0].shape
          : !state.pairing.actives.empty() ? state.pairing.actives[0].frame.shape
                                           : state.cycle.shape};
  engine_->set_ups().get(use_->shape);
}

std::size_t Session::most_results(const StackFeed& feed) {
  if (is_waiting())
    throw InputError("frames that were fed still wait for their results; call flush() first");
  if (feed.active.pages() == 1) {
    const AveragingSettings& averaging = settings().averaging;
    if (settings().inversion.lag.value_or(0) > 0)
      warnings.emplace_back("inversion.lag needs later lines; give a stack, or use Inverter.feed");
    if (averaging.mode == AveragingMode::block && averaging.count > 1)
      throw InputError("averaging.count needs several frames; give a stack, or use Inverter.feed");
  }
  return with_origins(document_,
                      [&] { return checks_.count_results(feed.active, settings().averaging); });
}

void Session::invert(const StackFeed& feed, std::span<std::byte> room,
                     const StackFeed::Watcher& watch) {
  if (settings().averaging.mode == AveragingMode::block && engine_->state().averaging.count > 0) {
    StreamState state = engine_->state();  // Each stack starts a block.
    state.averaging.count = 0;
    engine_->restore(std::move(state));
  }
  const std::int64_t first = next_number_;
  next_number_ += static_cast<std::int64_t>(feed.active.pages());
  results.start(room, first);
  try {
    feed.play(*engine_, results, watch, first);
  } catch (...) {
    BatchSink discard([](const Result& /*result*/) { return false; });
    engine_->flush(discard);
    throw;
  }
  if (results.results > 0) return;
  std::string causes = results.first_problem;
  for (const std::string& warning : std::exchange(warnings, {})) causes += ". " + warning;
  throw InputError("nothing was inverted: " + causes);
}

PastStack Session::before(const StackFeed& feed) const {
  StreamState state = engine_->state();
  state.averaging = {};
  state.lag = {};
  state.cycle.bins.clear();
  return {engine_->shared_settings(), std::move(state), next_number_, feed.widens,
          threads_->threads()};
}

void Session::stream(std::optional<Frame> frame, std::span<std::byte> room) {
  results.start(room, 0);
  if (!frame) return engine_->flush(results);
  frame->number = next_number_++;
  engine_->process(*frame, results);
}

}  // namespace abeld::python
