#include "pipeline/formats/recording/mcap_reader.hpp"

#include <fmt/core.h>

namespace abeld::mcap {
namespace {

using std::uint32_t;
using std::uint64_t;

constexpr uint64_t chunk_head_bytes = prefix_bytes + chunk_field_bytes;

class Reader {
 public:
  Reader(const ByteSource& source, Visitor& visitor) : source_(source), visitor_(visitor) {}

  bool run() {
    const bool has_magic = source_.text_at(0, magic.size()) == magic;
    uint64_t position = has_magic ? magic.size() : 0;
    bool found_any = false;
    while (const std::optional<uint64_t> chunk = find_chunk(position)) {
      const uint64_t good = skip_other_records(position, *chunk);
      if (good != *chunk)
        visitor_.on_damage(fmt::format("bytes {} to {} are damaged", good, *chunk - 1));
      found_any = true;
      position = *chunk + chunk_head_bytes + records_.size();
      if (!deliver(position)) return true;
    }
    if (!has_magic && !found_any)
      return magic.starts_with(source_.text_at(0, magic.size())) && report_torn(0);

    const uint64_t good = skip_other_records(position, source_.size());
    if (!has_footer_ || source_.text_at(good, magic.size() + 1) != magic) report_torn(good);
    return true;
  }

 private:
  bool report_torn(uint64_t good) {
    visitor_.on_damage(
        good == source_.size()
            ? "it was not closed: it is still being written, or its last moments are missing"
            : fmt::format("its last {} bytes are cut short or damaged", source_.size() - good));
    return true;
  }

  /// Leaves the chunk's records in `records_`.
  std::optional<uint64_t> find_chunk(uint64_t from) {
    constexpr std::size_t stride = 16384;
    for (; from + chunk_head_bytes <= source_.size(); from += stride) {
      const std::string window = source_.text_at(from, stride + chunk_head_bytes);
      const auto opcode = static_cast<char>(Op::chunk);
      for (size_t at = window.find(opcode); at < stride; at = window.find(opcode, at + 1)) {
        if (load_chunk(Cursor(std::string_view(window).substr(at + 1)), from + at))
          return from + at;
      }
    }
    return std::nullopt;
  }

  bool load_chunk(Cursor head, uint64_t start) {
    const auto length = head.number<uint64_t>();
    head.bytes(2 * sizeof(uint64_t));
    const auto size = head.number<uint64_t>();
    const auto expected = head.number<uint32_t>();
    const bool plausible = length == size + chunk_field_bytes && head.string().empty() &&
                           head.number<uint64_t>() == size;
    if (!plausible || !head.good() || size == 0 || size > source_.size() - start - chunk_head_bytes)
      return false;
    records_.resize(size);
    source_.read(start + chunk_head_bytes, std::as_writable_bytes(std::span(records_)));
    return checksum(records_) == expected;
  }

  bool deliver(uint64_t position) {
    Cursor records(records_);
    while (!records.rest().empty()) {
      const auto op = records.number<Op>();
      Cursor content(records.bytes(records.number<uint64_t>()));
      if (op != Op::message) continue;
      const MessageInfo info{content.number<std::uint16_t>(), content.number<uint32_t>(),
                             content.number<uint64_t>()};
      content.number<uint64_t>();
      if (content.good() && !visitor_.on_message(info, content.rest(), position)) return false;
    }
    return true;
  }

  /// Steps over the records that belong between chunks, and returns where they stop making sense.
  uint64_t skip_other_records(uint64_t position, uint64_t end) {
    bool in_summary = false;
    while (end - position >= prefix_bytes && !has_footer_) {
      const std::string prefix = source_.text_at(position, prefix_bytes);
      Cursor cursor(prefix);
      const auto op = cursor.number<Op>();
      const auto length = cursor.number<uint64_t>();
      constexpr uint64_t longest = uint64_t{64} << 20;
      if (length > std::min(longest, end - position - prefix_bytes)) break;
      in_summary |= op == Op::data_end && length == sizeof(uint32_t);
      if (!in_summary && !understand(op, source_.text_at(position + prefix_bytes, length))) break;
      has_footer_ = in_summary && op == Op::footer && end == source_.size();
      position += prefix_bytes + length;
    }
    return position;
  }

  bool understand(Op op, std::string_view content) {
    Cursor fields(content);
    const auto complete = [&fields] { return fields.good() && fields.rest().empty(); };
    if (op == Op::message_index) {
      fields.number<std::uint16_t>();
      fields.string();
      return complete();
    }
    if (op == Op::channel) {
      fields.number<uint32_t>();
      for (int i = 0; i < 3; ++i) fields.string();
      return complete();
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

  const ByteSource& source_;
  Visitor& visitor_;
  std::string records_;
  bool has_footer_ = false;
};

}  // namespace

bool read(const ByteSource& source, Visitor& visitor) { return Reader(source, visitor).run(); }

}  // namespace abeld::mcap
