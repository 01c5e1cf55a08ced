#include "pipeline/formats/recording/mcap_reader.hpp"

#include <fmt/core.h>

#include <set>
#include <utility>

#include "pipeline/formats/compression.hpp"

namespace abeld::mcap {
namespace {

using std::uint16_t;
using std::uint32_t;
using std::uint64_t;

constexpr uint64_t most_unpacked_bytes = uint64_t{1} << 30;  ///< Of a chunk, or a bare message.
constexpr uint64_t most_other_bytes = uint64_t{64} << 20;
constexpr std::size_t longest_head = 96;  ///< Of a chunk, with the name of its compression.
constexpr std::size_t message_field_bytes = 22;

/// Whether the bytes are whole records, end to end.
bool are_records(std::string_view bytes) {
  Cursor records(bytes);
  while (!records.rest().empty()) {
    if (records.number<std::uint8_t>() == 0) return false;
    records.bytes(records.number<uint64_t>());
  }
  return records.good();
}

class Reader {
 public:
  Reader(const ByteSource& source, Visitor& visitor) : source_(source), visitor_(visitor) {}

  bool run() {
    const bool has_magic = source_.text_at(0, magic.size()) == magic;
    uint64_t position = has_magic ? magic.size() : 0;
    while (goes_on_ && !has_footer_) {
      if (const std::optional<uint64_t> next =
              position > 0 ? take_record(position) : std::nullopt) {
        position = *next;
      } else if (const std::optional<uint64_t> good = find_good_record(position + 1)) {
        visitor_.on_damage(fmt::format("bytes {} to {} are damaged", position, *good - 1));
        position = *good;
        if (!std::exchange(has_read_summary_, true)) take_channels_of_summary();
        in_summary_ = false;
      } else {
        break;
      }
    }
    if (position == 0 && !magic.starts_with(source_.text_at(0, magic.size()))) return false;
    if (goes_on_ && (!has_footer_ || source_.text_at(position, magic.size() + 1) != magic)) {
      visitor_.on_damage(position == source_.size()
                             ? "it was not closed: it is still being written, or its last moments "
                               "are missing"
                             : fmt::format("its last {} bytes are cut short or damaged",
                                           source_.size() - position));
    }
    return true;
  }

 private:
  struct Record {
    Op op;
    uint64_t start;  ///< Of its content.
    uint64_t length;

    [[nodiscard]] uint64_t end() const { return start + length; }
  };

  /// `bytes` are those of the file from `position` on. Empty if no record that fits starts there.
  [[nodiscard]] std::optional<Record> record_in(std::string_view bytes, uint64_t position) const {
    Cursor prefix(bytes);
    const Record record{prefix.number<Op>(), position + prefix_bytes, prefix.number<uint64_t>()};
    const bool fits = prefix.good() && record.length <= source_.size() - record.start;
    return fits && record.op != Op{} ? std::optional(record) : std::nullopt;
  }

  [[nodiscard]] std::optional<Record> record_at(uint64_t position) const {
    return record_in(source_.text_at(position, prefix_bytes), position);
  }

  /// Returns where the next record starts, unless this one is damaged.
  std::optional<uint64_t> take_record(uint64_t position) {
    const std::optional<Record> record = record_at(position);
    if (!record || !take(*record)) return std::nullopt;
    return record->end();
  }

  bool take(const Record& record) {
    if (in_summary_) {
      has_footer_ = record.op == Op::footer;
      return record.op != Op::chunk;
    }
    if (record.op == Op::attachment) return is_attachment(record);
    if (record.op == Op::chunk || record.op > Op::data_end) {
      // Records of unknown kinds are to be skipped, but a chunk with a damaged opcode looks like
      // one.
      if (!load_chunk(record, source_.text_at(record.start, longest_head)))
        return record.op != Op::chunk && record_at(record.end());
      take_chunk(record.end());
      return true;
    }
    if (record.length > (record.op == Op::message ? most_unpacked_bytes : most_other_bytes))
      return false;
    const std::string content = source_.text_at(record.start, record.length);
    if (record.op == Op::data_end) return end_data(record, Cursor(content));
    has_bare_messages_ |= record.op == Op::message;
    return understand(record.op, Cursor(content), record.end());
  }

  bool end_data(const Record& record, Cursor fields) {
    const auto expected = fields.number<uint32_t>();
    in_summary_ = fields.good() && fields.rest().empty();
    if (!in_summary_ || expected == 0 || !(has_bare_messages_ || has_unchecked_chunks_))
      return in_summary_;
    const uint64_t end = record.start - prefix_bytes;
    constexpr uint64_t block = 1 << 20;
    uint32_t found = 0;
    for (uint64_t at = 0; at < end; at += block)
      found = checksum(source_.text_at(at, std::min(block, end - at)), found);
    if (found != expected)
      visitor_.on_damage("its checksum is wrong, so some of its messages may have been changed");
    return true;
  }

  [[nodiscard]] bool is_attachment(const Record& record) const {
    const std::string head = source_.text_at(record.start, 65536);
    Cursor fields(head);
    fields.bytes(2 * sizeof(uint64_t));
    fields.string();
    fields.string();
    const auto size = fields.number<uint64_t>();
    return fields.good() &&
           record.length == head.size() - fields.rest().size() + size + sizeof(uint32_t);
  }

  /// Leaves the chunk's records in `records_`. `head` is the start of its content.
  bool load_chunk(const Record& record, std::string_view head) {
    Cursor fields(head);
    fields.bytes(2 * sizeof(uint64_t));
    const auto size = fields.number<uint64_t>();
    const auto expected = fields.number<uint32_t>();
    const std::string_view compression = fields.string();
    const auto stored = fields.number<uint64_t>();
    const uint64_t head_bytes = head.size() - fields.rest().size();
    if (!fields.good() || record.length < head_bytes || stored != record.length - head_bytes ||
        (compression.empty() && size != stored))
      return false;
    records_.resize(stored);
    source_.read(record.start + head_bytes, std::as_writable_bytes(std::span(records_)));
    if (!compression.empty() && !unpack(compression, size)) return false;
    has_unchecked_chunks_ |= expected == 0;
    return expected == 0 ? are_records(records_) : checksum(records_) == expected;
  }

  bool unpack(std::string_view compression, uint64_t size) {
    const bool known = compression == "zstd" || compression == "lz4";
    if (!known || size > most_unpacked_bytes) {
      const std::string why =
          known ? "a chunk would unpack to over the limit of 1 GiB"
                : fmt::format("a chunk is compressed with {}, but only zstd and lz4 are read",
                              printable(compression));
      if (refusals_.size() < 8 && refusals_.insert(why).second) visitor_.on_damage(why);
      return false;
    }
    auto records = decompress(compression == "zstd" ? Codec::zstd : Codec::lz4, records_, size);
    if (!records) return false;
    records_ = *std::move(records);
    return records_.size() == size;
  }

  void take_chunk(uint64_t position) {
    has_chunks_ = true;
    for (Cursor records(records_); goes_on_ && !records.rest().empty();) {
      const auto op = records.number<Op>();
      const Cursor content(records.bytes(records.number<uint64_t>()));
      if (op == Op::message || op == Op::channel) understand(op, content, position);
    }
  }

  /// False if the record is not what its opcode says.
  bool understand(Op op, Cursor fields, uint64_t position) {
    const auto complete = [&fields] { return fields.good() && fields.rest().empty(); };
    if (op == Op::message) {
      const MessageInfo info{fields.number<uint16_t>(), fields.number<uint32_t>(),
                             fields.number<uint64_t>()};
      fields.number<uint64_t>();
      if (fields.good()) goes_on_ = visitor_.on_message(info, fields.rest(), position);
      return fields.good();
    }
    if (op == Op::message_index || op == Op::schema) {
      fields.number<uint16_t>();
      for (int i = 0; i < (op == Op::schema ? 3 : 1); ++i) fields.string();
      return complete();
    }
    if (op == Op::channel) {
      const auto id = fields.number<uint16_t>();
      fields.number<uint16_t>();
      const std::string_view topic = fields.string();
      const std::string_view encoding = fields.string();
      fields.string();
      if (!complete()) return false;
      channels_.insert(id);
      visitor_.on_channel(id, topic, encoding);
      return true;
    }
    const std::string_view first = fields.string();
    const std::string_view second = fields.string();
    if (!complete()) return false;
    if (op == Op::header) visitor_.on_header(second);
    if (op == Op::metadata) {
      Metadata metadata;
      for (Cursor entries(second); !entries.rest().empty();) {
        const std::string key(entries.string());
        metadata[key] = entries.string();
      }
      visitor_.on_metadata(first, metadata);
    }
    return op == Op::header || op == Op::metadata;
  }

  /// Most writers declare a channel in one chunk only, and again in the summary.
  void take_channels_of_summary() {
    constexpr uint64_t from_end = 20 + magic.size();  // The footer's content.
    if (source_.size() < from_end) return;
    const auto start = Cursor(source_.text_at(source_.size() - from_end, 8)).number<uint64_t>();
    for (auto record = record_at(start); record && record->length <= most_other_bytes;
         record = record_at(record->end())) {
      if (record->op == Op::channel)
        understand(Op::channel, Cursor(source_.text_at(record->start, record->length)), 0);
    }
  }

  /// The next intact chunk or, in a file without chunks, the next likely message.
  std::optional<uint64_t> find_good_record(uint64_t from) {
    const Op wanted = has_bare_messages_ && !has_chunks_ ? Op::message : Op::chunk;
    const std::array opcodes{static_cast<char>(wanted), static_cast<char>(Op::chunk)};
    constexpr std::size_t stride = 16384;
    for (; from < source_.size(); from += stride) {
      const std::string window = source_.text_at(from, stride + prefix_bytes + longest_head);
      for (size_t at = 0; (at = window.find_first_of(opcodes.data(), at, 2)) < stride; ++at) {
        const std::string_view bytes = std::string_view(window).substr(at);
        const std::optional<Record> record = record_in(bytes, from + at);
        if (!record) continue;
        const std::string_view head = bytes.substr(prefix_bytes, longest_head);
        if (record->op == Op::chunk ? load_chunk(*record, head) : is_message(*record, head))
          return from + at;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] bool is_message(const Record& record, std::string_view head) const {
    if (record.length < message_field_bytes || !channels_.contains(Cursor(head).number<uint16_t>()))
      return false;
    const std::optional<Record> next = record_at(record.end());
    return next && next->op <= Op::data_end;
  }

  const ByteSource& source_;
  Visitor& visitor_;
  std::string records_;
  std::set<uint16_t> channels_;
  std::set<std::string> refusals_;
  bool goes_on_ = true;
  bool has_chunks_ = false;
  bool has_unchecked_chunks_ = false;
  bool has_bare_messages_ = false;
  bool has_read_summary_ = false;
  bool in_summary_ = false;
  bool has_footer_ = false;
};

}  // namespace

bool read(const ByteSource& source, Visitor& visitor) { return Reader(source, visitor).run(); }

}  // namespace abeld::mcap
