#pragma once

#include <functional>

#include "daemon/settings/settings.hpp"

namespace abeld {

/// A setting's name, tied to its place in one Settings object.
struct Key {
  std::string name;
  std::function<void(const Value&)> read;
  std::function<std::string()> show;
  bool needs_restart = false;
  bool is_path = false;  ///< If it is relative, then to the folder of the settings file.
};

/// In the order in which they are printed. The keys under `pairing.values` are the user's own, and
/// are not among them.
std::vector<Key> keys_of(Settings& settings);

}  // namespace abeld
