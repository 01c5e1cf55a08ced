#pragma once

#include <memory>
#include <string>
#include <vector>

#include "pipeline/formats/wire/wire_frame.hpp"

namespace abeld {

inline constexpr std::size_t max_header_bytes = 65536;

/// Which attribute of a header gives the regime, and what its values mean. The four regimes' own
/// names are always understood.
struct RegimeLabels {
  std::string attribute = "regime";
  /// Numbers match by value, and booleans as "true" and "false" or as 1 and 0.
  std::vector<std::pair<std::string, Regime>> values;
};

/// Decodes array-1.0 messages. A good one costs no allocation.
class WireReader {
 public:
  explicit WireReader(RegimeLabels labels = {});
  ~WireReader();
  WireReader(WireReader&&) noexcept;
  WireReader& operator=(WireReader&&) noexcept;

  /// Returns what is wrong with the message, or nothing. The text lasts until the next call.
  /// `frame.number` is set whenever it could be read, even from a bad message.
  [[nodiscard]] std::string_view read(std::span<const Bytes> parts, WireFrame& frame);

 private:
  struct Parser;
  std::unique_ptr<Parser> parser_;
};

}  // namespace abeld
