#pragma once

#include <filesystem>
#include <string>

namespace abeld::net {

/// A CURVE key pair, each key as 40 characters of Z85.
struct KeyPair {
  std::string public_key;
  std::string secret_key;

  static KeyPair generate();
  /// Reads a secret key from a file of its own. Throws InputError.
  static KeyPair load(const std::filesystem::path& path);
};

bool is_key(const std::string& text);

}  // namespace abeld::net
