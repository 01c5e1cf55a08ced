#pragma once

#include <vector>

#include "pipeline/formats/files.hpp"
#include "pipeline/formats/recording/mcap_records.hpp"

namespace abeld::mcap {

struct Channel {
  std::uint16_t id;
  std::string_view topic;
  std::string_view encoding;
};

/// Writes an indexed MCAP file of uncompressed, checksummed chunks. After the sink has thrown, the
/// writer is of no more use, but what it wrote before can be read.
class Writer {
 public:
  /// The sink must outlive the writer.
  Writer(ByteSink& sink, std::string_view library, std::span<const Channel> channels,
         std::string_view metadata_name, const Metadata& metadata);

  /// Adds a message, whose data is `prefix` and then the pieces, to the open chunk.
  void add(const MessageInfo& info, std::string_view prefix, std::span<const Bytes> pieces);
  [[nodiscard]] std::size_t open_chunk_bytes() const { return records_.size(); }

  /// Writes the open chunk, if it has any messages.
  void flush();
  /// Flushes, and writes the summary.
  void finish();

 private:
  struct TimeRange {
    std::uint64_t first = UINT64_MAX;
    std::uint64_t last = 0;

    void include(std::uint64_t time) {
      first = std::min(first, time);
      last = std::max(last, time);
    }
  };

  void write(std::string_view bytes);

  ByteSink& sink_;
  std::uint64_t position_ = 0;
  std::string records_;
  std::map<std::uint16_t, std::string> message_indexes_;
  TimeRange chunk_times_;

  TimeRange file_times_;
  std::map<std::uint16_t, std::uint64_t> message_counts_;
  std::uint32_t channel_count_;
  std::uint32_t chunk_count_ = 0;
  std::string channels_;
  std::string chunk_indexes_;
  std::string metadata_index_;
};

}  // namespace abeld::mcap
