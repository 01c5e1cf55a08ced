#pragma once

#include "pipeline/formats/recording/recording.hpp"
#include "pipeline/formats/wire/wire_reader.hpp"

namespace abeld {

/// Reads the frame in a message, in the same way live and in replay. Returns what is
/// wrong with the message, or nothing.
inline std::string_view decode(WireReader& reader, const RecordedInput& input, WireFrame& frame) {
  const std::string_view problem = reader.read(input.parts, frame);
  frame.arrival_s = static_cast<double>(input.arrival_ns) / 1e9;
  if (input.from_passive_endpoint && frame.regime != Regime::dark) frame.regime = Regime::passive;
  return problem;
}

/// The same, and unpacks it.
inline std::string decode_fully(WireReader& reader, const RecordedInput& input, WireFrame& frame) {
  const std::string_view problem = decode(reader, input, frame);
  return problem.empty() ? unpack(frame) : std::string(problem);
}

}  // namespace abeld
