#pragma once

#include <optional>

#include "pipeline/formats/files.hpp"
#include "pipeline/formats/recording/mcap_records.hpp"

namespace abeld::mcap {

class Visitor {
 public:
  virtual ~Visitor() = default;
  /// Comes before any message.
  virtual void on_header(std::string_view library) = 0;
  virtual void on_metadata(std::string_view name, const Metadata& metadata) = 0;
  /// A channel may be declared more than once.
  virtual void on_channel(std::uint16_t id, std::string_view topic, std::string_view encoding) = 0;
  /// Returns whether to go on.
  virtual bool on_message(const MessageInfo& info, std::string_view data,
                          std::uint64_t position) = 0;
  virtual void on_damage(const std::string& what) = 0;
};

/// Reads a file from any writer, record by record, holding one chunk at a time. It uses no index.
/// Where the records stop making sense it searches for the next intact chunk, so damage costs just
/// the chunks that it touches. Returns false if there is no sign of MCAP.
bool read(const ByteSource& source, Visitor& visitor);

}  // namespace abeld::mcap
