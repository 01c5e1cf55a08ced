#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace abeld {

/// A TOML value.
struct Value {
  enum class Kind : std::uint8_t { boolean, integer, real, string, list, other };

  Kind kind = Kind::other;
  std::string text;  ///< A string's content; for anything else, how it was written.
  double real = 0;
  std::int64_t integer = 0;
  std::vector<Value> items;
  /// It came from the command line, where a string needs no quotes.
  bool typed_bare = false;
  /// What a relative path is relative to.
  std::filesystem::path folder;
};

/// The settings as they were written, by dotted key, each with where it came from. What is added
/// later replaces what was there. Everything throws InputError.
class SettingsDocument {
 public:
  struct Entry {
    Value value;
    std::string origin;  ///< "rig.toml:12" or "--set".
  };

  void add_file(const std::filesystem::path& path);
  void add_text(std::string_view toml, const std::string& name,
                const std::filesystem::path& folder = {});
  /// "key=value", or "key=" to go back to the default.
  void add_assignment(std::string_view assignment, const std::string& origin = "--set");
  void add(const SettingsDocument& later);

  /// The entries whose keys start with one of these.
  [[nodiscard]] SettingsDocument only(std::initializer_list<std::string_view> prefixes) const;
  [[nodiscard]] bool has(const std::string& key) const;
  /// An entry of kind `other` with no text is one that was set back to its default.
  [[nodiscard]] const std::map<std::string, Entry>& entries() const { return entries_; }

 private:
  std::map<std::string, Entry> entries_;
};

}  // namespace abeld
