#pragma once

#include "pipeline/formats/recording/layout.hpp"

namespace abeld {

/// Says which of abeld's channels a file's channel is. Other programs number them anew, and add
/// their own, so it goes by the topic.
///
/// abeld declares its channels outside the chunks, where no checksum guards them. In its own files,
/// a declaration that is missing or makes no sense therefore gives way to the usual number.
class ChannelMap {
 public:
  static constexpr std::uint16_t foreign = 0xffff;
  static constexpr std::uint16_t unknown = 0;

  /// Returns whether the channel is one of abeld's.
  bool declare(std::uint16_t id, std::string_view topic, std::string_view encoding) {
    const auto* const same = std::ranges::find(layout::channels, topic, &mcap::Channel::topic);
    const bool has_topic = same != layout::channels.end();
    std::uint16_t meaning = has_topic ? same->id : unknown;
    if (encoding != layout::encoding) meaning = has_topic && is_original ? unknown : foreign;
    const auto [entry, is_new] = meanings_.emplace(id, meaning);
    if (!is_new && entry->second != meaning) entry->second = unknown;
    return encoding == layout::encoding;
  }

  /// The channel's number in layout::channels, or one of the two above.
  [[nodiscard]] std::uint16_t operator[](std::uint16_t id) const {
    const auto entry = meanings_.find(id);
    if (entry != meanings_.end() && entry->second != unknown) return entry->second;
    return is_original && id <= layout::channels.size() ? id : unknown;
  }

  bool is_original = true;  ///< Nothing says that another program wrote the file.

 private:
  std::map<std::uint16_t, std::uint16_t> meanings_;
};

}  // namespace abeld
