#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace abeld {

/// Something the user gave cannot be used. The message says what was found and what to do.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A setting cannot be used. The message is the key followed by the complaint.
class SettingsError : public InputError {
 public:
  SettingsError(std::string key, const std::string& complaint)
      : InputError(key + " " + complaint), key_(std::move(key)) {}

  [[nodiscard]] const std::string& key() const { return key_; }
  [[nodiscard]] std::string complaint() const { return what() + key_.size() + 1; }

 private:
  std::string key_;
};

}  // namespace abeld
