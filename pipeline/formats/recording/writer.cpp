#include <utility>

#include "pipeline/formats/recording/layout.hpp"

namespace abeld {

RecordingWriter::RecordingWriter(ByteSink& sink, std::string_view settings)
    : mcap_(sink, "abeld " ABELD_VERSION, layout::channels, "abeld",
            {{"format_version", std::to_string(recording_format_version)},
             {"program_version", ABELD_VERSION},
             {"settings", std::string(settings)}}) {}

void RecordingWriter::add_parts(const mcap::MessageInfo& info, std::span<const Bytes> parts) {
  prefix_.clear();
  mcap::put(prefix_, static_cast<std::uint32_t>(parts.size()));
  for (const Bytes part : parts) mcap::put(prefix_, std::uint64_t{part.size()});
  mcap_.add(info, prefix_, parts);
}

void RecordingWriter::add(const Checkpoint& checkpoint) {
  // In a chunk of its own, so that damage to frames does not take the calibration with it.
  flush();
  add_parts({layout::checkpoint_channel, 0, checkpoint.time_ns},
            std::array{as_bytes(checkpoint.settings), checkpoint.state});
  flush();
}

void RecordingWriter::add(const RecordedInput& input) {
  write_event();
  const unsigned bits =
      (input.shed ? layout::shed_bit : 0) | (input.from_passive_endpoint ? layout::passive_bit : 0);
  add_parts({static_cast<std::uint16_t>(layout::first_input_channel + bits), input.sequence,
             input.arrival_ns},
            input.parts);
}

void RecordingWriter::add_waiting(const RecordedInput& input) {
  if (!in_waiting_run_) add(RecordedEvent::waiting, input.sequence, input.arrival_ns);
  add(input);
  in_waiting_run_ = true;
}

void RecordingWriter::add(RecordedEvent event, std::uint32_t sequence, std::uint64_t time_ns) {
  if (event_ && event_->kind != event) write_event();
  event_ = {event, sequence, time_ns};
  in_waiting_run_ = false;
}

void RecordingWriter::write_event() {
  if (const std::optional<Event> event = std::exchange(event_, std::nullopt)) {
    add_parts({layout::event_channel, event->sequence, event->time_ns},
              std::array{as_bytes(name(event->kind))});
  }
}

void RecordingWriter::flush() {
  write_event();
  mcap_.flush();
  in_waiting_run_ = false;  // Each chunk says so itself, in case the one before is damaged.
}

void RecordingWriter::finish() {
  flush();
  mcap_.finish();
}

}  // namespace abeld
