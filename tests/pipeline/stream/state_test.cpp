#include <cstring>

#include "pipeline/engine/engine.hpp"
#include "pipeline/formats/recording/recording.hpp"
#include "pipeline/stream/state_codec.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

StreamState released_state(const std::string& name) {
  struct First final : RecordingVisitor {
    void on_checkpoint(const Checkpoint& checkpoint) override {
      state = decode_state(checkpoint.state);
    }
    bool on_input(const RecordedInput& /*input*/, std::uint64_t /*position*/) override {
      return false;
    }
    void on_damage(const std::string& what) override { FAIL(what); }
    StreamState state;
  } first;
  read_recording(FileSource(ABELD_TESTS_DIR "/released/0.1.0/" + name + ".mcap"), first);
  return first.state;
}

}  // namespace

TEST_CASE("the checkpoints of release 0.1.0 hold what was sent before them") {
  const StreamState capture = released_state("capture");
  CHECK(capture.calibration.dark.count == 2);
  CHECK(capture.calibration.mask[24 + 5] == 1);
  CHECK(capture.calibration.gain_map.shape == Shape::image(3, 24));
  CHECK((capture.capture.regime == Regime::reference && capture.capture.left == 2));
  CHECK(capture.averaging.count == 2);
  CHECK(std::abs(capture.axis.column - 12.3) < 0.05);

  const StreamState chopper = released_state("chopper");
  CHECK(chopper.chopper.recent.size() == 24);
  CHECK(chopper.pairing.actives.size() == 1);
  CHECK(released_state("passive-ahead").pairing.passives.size() == 4);
  CHECK(released_state("active-ahead").pairing.actives[1].frame.time_s == 0.07);
}

TEST_CASE("a snapshot shares its images, and stays as it was while the stream goes on") {
  const PipelineSettings settings{.pairing = {.mode = PairingMode::interpolate},
                                  .averaging = {4, AveragingMode::running}};
  sim::Simulator simulator({.columns = 40, .calibration_frames = 3}, settings);
  Engine engine(settings);
  Harness sink(settings);
  std::vector<std::pair<StreamState, std::vector<std::byte>>> snapshots;
  for (int i = 0; i < 16; ++i) {
    engine.process(simulator.next().frame(), sink);
    snapshots.emplace_back(engine.state(), encode_state(engine.state()));
  }
  CHECK(snapshots.back().first.calibration.dark.sum.read().data() ==
        engine.state().calibration.dark.sum.read().data());
  for (const auto& [snapshot, bytes] : snapshots) {
    CHECK(encode_state(snapshot) == bytes);
    CHECK(encode_state(decode_state(bytes)) == bytes);
  }
}
