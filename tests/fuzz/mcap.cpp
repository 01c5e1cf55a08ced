#include "pipeline/formats/recording/recording.hpp"
#include "pipeline/pipeline.hpp"

namespace {

using namespace abeld;

/// Also restores each saved state and goes on from it, as replay does.
struct Replayer final : RecordingVisitor, ResultSink {
  void on_checkpoint(const Checkpoint& checkpoint) override {
    static Pipeline pipeline({.pairing = {.mode = PairingMode::interpolate},
                              .averaging = {.count = 2},
                              .source = {.intensity = {100}},
                              .mesh = {.count = 4, .find_axis = true}});
    pipeline.restore(checkpoint.state);
    constexpr std::array<std::uint16_t, 8> pixels{9, 8, 7, 6, 6, 7, 8, 9};
    for (const Regime regime : {Regime::active, Regime::passive}) {
      pipeline.process(
          {PixelType::uint16, Shape::line(pixels.size()), std::as_bytes(std::span(pixels)), regime},
          *this);
    }
  }
  bool on_input(const RecordedInput& input, std::uint64_t /*position*/) override {
    for (const Bytes part : input.parts) sum ^= mcap::checksum(as_text(part));
    return true;
  }
  void on_damage(const std::string& /*what*/) override {}
  void deliver(const Result& /*result*/) override {}

  std::uint32_t sum = 0;
};

/// Mutations would never get past a chunk's checksum, so this mends every one.
std::string with_checksums_mended(std::string file) {
  constexpr std::size_t head = mcap::prefix_bytes + mcap::chunk_field_bytes;
  for (std::size_t at = 0; at + head < file.size(); ++at) {
    if (file[at] != static_cast<char>(mcap::Op::chunk)) continue;
    mcap::Cursor cursor(std::string_view(file).substr(at + head - sizeof(std::uint64_t)));
    const std::uint32_t checksum = mcap::checksum(cursor.bytes(cursor.number<std::uint64_t>()));
    if (cursor.good()) std::memcpy(&file[at + 33], &checksum, sizeof(checksum));
  }
  return file;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  const std::string file(data, size);
  try {
    Replayer replayer;
    read_recording(MemorySource(as_bytes(size % 8 == 0 ? file : with_checksums_mended(file))),
                   replayer);
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
