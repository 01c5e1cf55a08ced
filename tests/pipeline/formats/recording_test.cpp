#include "pipeline/formats/recording/recording.hpp"

#include <numeric>

#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

struct StringSink final : ByteSink {
  void write(Bytes bytes) override { text += as_text(bytes); }
  std::string text;
};

std::vector<std::string> parts_of(std::uint32_t sequence) {
  std::vector<std::string> parts(sequence % 4, std::string(sequence, static_cast<char>(sequence)));
  parts.emplace_back("\x06last");
  return parts;
}

/// Five chunks of four messages, and where each ends.
struct Sample {
  Sample() {
    StringSink sink;
    RecordingWriter writer(sink, "settings");
    writer.add(Checkpoint{1, "settings", as_bytes("state")});
    for (std::uint32_t i = 0; i < 20; ++i) {
      const std::vector<std::string> parts = parts_of(i);
      std::vector<Bytes> views(parts.size());
      std::ranges::transform(parts, views.begin(),
                             [](const std::string& part) { return as_bytes(part); });
      writer.add({i, 100 + i, i % 2 == 1, i % 3 == 1, views});
      if (i % 4 != 3) continue;
      writer.flush();
      ends.push_back(sink.text.size());
    }
    writer.finish();
    file = sink.text;
  }

  std::string file;
  std::vector<std::size_t> ends;
};

struct Contents final : RecordingVisitor {
  explicit Contents(const std::string& file) {
    read_recording(MemorySource(as_bytes(file)), *this);
  }

  void on_checkpoint(const Checkpoint& checkpoint) override {
    settings = checkpoint.settings;
    state = as_text(checkpoint.state);
  }
  bool on_input(const RecordedInput& input, std::uint64_t /*position*/) override {
    const std::uint32_t i = input.sequence;
    faithful &= input.arrival_ns == 100 + i && input.from_passive_endpoint == (i % 2 == 1) &&
                input.shed == (i % 3 == 1) &&
                std::ranges::equal(input.parts, parts_of(i), {}, as_text);
    ++messages;
    return true;
  }
  void on_damage(const std::string& /*what*/) override { damaged = true; }

  std::string settings;
  std::string state;
  std::size_t messages = 0;
  bool faithful = true;
  bool damaged = false;
};

}  // namespace

TEST_CASE("a recording reads back whole") {
  const Contents contents(Sample().file);
  CHECK((contents.faithful && !contents.damaged));
  CHECK(contents.messages == 20);
  CHECK(contents.settings == "settings");
  CHECK(contents.state == "state");
}

TEST_CASE("a recording torn at any byte yields every whole chunk, and says so") {
  const Sample sample;
  for (std::size_t size = 0; size < sample.file.size(); ++size) {
    CAPTURE(size);
    const Contents contents(sample.file.substr(0, size));
    REQUIRE((contents.faithful && contents.damaged));
    REQUIRE(
        std::ssize(sample.ends) * 4 -
            4 * std::ranges::count_if(sample.ends, [&](std::size_t end) { return end > size; }) <=
        std::ptrdiff_t(contents.messages));
  }
}

TEST_CASE("a changed byte costs at most its own chunk, and never goes unmentioned") {
  const Sample sample;
  for (std::size_t at = 0; at < sample.file.size(); ++at) {
    for (const int mask : {0x01, 0xff}) {
      CAPTURE(at, mask);
      std::string file = sample.file;
      file[at] = static_cast<char>(file[at] ^ mask);
      const Contents contents(file);
      REQUIRE(contents.faithful);
      REQUIRE(contents.settings == "settings");
      REQUIRE((contents.messages == 20 || (contents.messages == 16 && contents.damaged)));
      REQUIRE((contents.state == "state" || contents.damaged));
    }
  }
}

TEST_CASE("inputs that were stored ahead of their turn are given in the order of the turns") {
  StringSink sink;
  RecordingWriter writer(sink, "settings");
  const auto input = [](std::uint32_t sequence) { return RecordedInput{.sequence = sequence}; };
  for (const std::uint32_t sequence : {0, 1, 2}) writer.add_waiting(input(sequence));
  writer.add(Checkpoint{0, "A"});
  writer.add(RecordedEvent::shed, 0, 0);
  writer.add(RecordedEvent::shed, 1, 0);
  writer.add_waiting(input(3));
  writer.flush();
  writer.add_waiting(input(4));
  writer.add(RecordedEvent::taken, 2, 0);
  writer.add(Checkpoint{0, "B"});
  writer.add(RecordedEvent::taken, 3, 0);
  writer.add(RecordedEvent::shed, 4, 0);
  writer.add(input(5));
  writer.add(RecordedEvent::flushed, 0, 0);
  writer.add_waiting(input(6));
  writer.finish();

  struct Story final : RecordingVisitor {
    void on_checkpoint(const Checkpoint& checkpoint) override { text += checkpoint.settings; }
    bool on_input(const RecordedInput& given, std::uint64_t /*position*/) override {
      text += std::to_string(given.sequence) + (given.shed ? "s" : "");
      return true;
    }
    void on_flush() override { text += 'F'; }
    void on_damage(const std::string& what) override { text += what; }
    std::string text;
  } story;
  read_recording(MemorySource(as_bytes(sink.text)), story);
  CHECK(story.text == "A0s1s2B34s5F6");
}

TEST_CASE("other files, and later formats, are refused by name") {
  CHECK_THROWS_WITH(Contents("x,q\n0,1\n1,2\n"), Contains("not an MCAP"));
  const auto written = [](std::string_view library, std::string_view name,
                          const mcap::Metadata& metadata) {
    StringSink sink;
    mcap::Writer(sink, library, {}, name, metadata).finish();
    return sink.text;
  };
  CHECK_THROWS_WITH(Contents(written("rosbag2", "other", {})), Contains("rosbag2"));
  CHECK_THROWS_WITH(Contents(written("abeld 9", "abeld", {{"format_version", "3"}})),
                    Contains("format version is 3"));
}
