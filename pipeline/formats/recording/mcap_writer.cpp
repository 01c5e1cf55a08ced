#include "pipeline/formats/recording/mcap_writer.hpp"

namespace abeld::mcap {

using std::uint16_t;
using std::uint32_t;
using std::uint64_t;

constexpr std::string_view nothing;

Writer::Writer(ByteSink& sink, std::string_view library, std::span<const Channel> channels,
               std::string_view metadata_name, const Metadata& metadata)
    : sink_(sink), channel_count_(channels.size()) {
  std::string head(magic);
  put_record(head, Op::header, nothing, library);
  const uint64_t metadata_start = head.size();
  put_record(head, Op::metadata, metadata_name, metadata);
  put_record(metadata_index_, Op::metadata_index, metadata_start, head.size() - metadata_start,
             metadata_name);
  for (const Channel& channel : channels) {
    put_record(channels_, Op::channel, channel.id, uint16_t{0}, channel.topic, channel.encoding,
               Metadata{});
  }
  write(head + channels_);
}

void Writer::write(std::string_view bytes) {
  sink_.write(as_bytes(bytes));
  position_ += bytes.size();
}

void Writer::add(const MessageInfo& info, std::string_view prefix, std::span<const Bytes> pieces) {
  put(message_indexes_[info.channel], info.time_ns, uint64_t{records_.size()});
  uint64_t length =
      sizeof(info.channel) + sizeof(info.sequence) + 2 * sizeof(info.time_ns) + prefix.size();
  for (const Bytes piece : pieces) length += piece.size();
  put(records_, Op::message, length, info.channel, info.sequence, info.time_ns, info.time_ns);
  records_ += prefix;
  for (const Bytes piece : pieces) records_ += as_text(piece);
  chunk_times_.include(info.time_ns);
  file_times_.include(info.time_ns);
  ++message_counts_[info.channel];
}

void Writer::flush() {
  if (records_.empty()) return;
  const uint64_t start = position_;
  const uint64_t size = records_.size();
  std::string head;
  put(head, Op::chunk, chunk_field_bytes + size, chunk_times_.first, chunk_times_.last, size,
      checksum(records_), nothing, size);
  write(head);
  write(records_);

  std::string indexes;
  std::map<uint16_t, uint64_t> index_offsets;
  for (const auto& [channel, entries] : message_indexes_) {
    index_offsets[channel] = position_ + indexes.size();
    put_record(indexes, Op::message_index, channel, entries);
  }
  put_record(chunk_indexes_, Op::chunk_index, chunk_times_.first, chunk_times_.last, start,
             position_ - start, index_offsets, uint64_t{indexes.size()}, nothing, size, size);
  write(indexes);
  ++chunk_count_;
  records_.clear();
  message_indexes_.clear();
  chunk_times_ = {};
}

void Writer::finish() {
  flush();
  std::string data_end;
  put_record(data_end, Op::data_end, uint32_t{0});  // No checksum: each chunk has its own.
  write(data_end);

  uint64_t messages = 0;
  for (const auto& [channel, count] : message_counts_) messages += count;
  std::string statistics;
  put_record(statistics, Op::statistics, messages, uint16_t{0}, channel_count_, uint32_t{0},
             uint32_t{1}, chunk_count_, std::min(file_times_.first, file_times_.last),
             file_times_.last, message_counts_);

  std::string summary;
  std::string offsets;
  const auto add_group = [&](Op op, const std::string& records) {
    if (records.empty()) return;
    put_record(offsets, Op::summary_offset, op, position_ + summary.size(),
               uint64_t{records.size()});
    summary += records;
  };
  add_group(Op::channel, channels_);
  add_group(Op::statistics, statistics);
  add_group(Op::chunk_index, chunk_indexes_);
  add_group(Op::metadata_index, metadata_index_);
  const uint64_t offsets_start = position_ + summary.size();
  summary += offsets;
  constexpr uint64_t footer_bytes = 20;
  put(summary, Op::footer, footer_bytes, position_, offsets_start);
  put(summary, checksum(summary));
  write(summary.append(magic));
}

}  // namespace abeld::mcap
